# Windows that are wedges in azimuth: panels (c) and (d) of the paper's first figure.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
define:  # quarter turns
  east: abs(delta_phi(phi, 0)) < pi / 4
  north: abs(delta_phi(phi, pi / 2)) < pi / 4
  west: abs(delta_phi(phi, pi)) < pi / 4
select:
  particles: pt > 0.2 and charge != 0
observables:
  B_back_to_back:  # a dijet reaches both windows
    kind: balance
    orders: [2, 4]
    signs: mean
    a: east
    b: west
    scan: &gaps {gaps: [0, 0.5, 1, 2], edge: 2.4, mirror: true}
  B_across:  # at right angles, where a jet and its recoil do not
    {kind: balance, orders: [2, 4], signs: mean, a: east, b: north, scan: *gaps}
  dpt_back_to_back: {kind: correlator, orders: [2, 4], a: east, b: west, scan: *gaps}
  dpt_across: {kind: correlator, orders: [2, 4], a: east, b: north, scan: *gaps}
derived:
  recoil: dpt_back_to_back(2) - dpt_across(2)
