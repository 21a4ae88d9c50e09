# Correlations inside a cone of radius 1, which singles out jet fragmentation.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
define:
  # A fixed axis. For a jet's, name its η and φ under input.events instead.
  axis_eta: 0
  axis_phi: 0
  radius: hypot(eta - axis_eta, delta_phi(phi, axis_phi))
select:
  particles: pt > 0.2 and charge != 0
observables:
  B: {kind: balance, orders: [2, 4], signs: mean, particles: radius < 1}
  B_ring:  # partners around the cone of the triggers
    {kind: balance, orders: [2, 4], signs: mean, a: 1 <= radius < 2, b: radius < 1}
  dpt: {kind: correlator, orders: [2, 3, 4], particles: radius < 1}
