# B_n and pT correlators of pp collisions in multiplicity classes, versus gap and acceptance.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
define:
  forward: count(charge != 0 and 3 < abs(eta) < 5)  # none of the particles that are measured
select:
  particles: 0.2 < pt < 2 and abs(eta) < 2.5 and charge != 0
classes:
  by: forward
  edges: [0, 12, 30, 150]
  step: 1  # so that the width of a class adds no fluctuations
  min_events: 200
errors: {subsamples: 64}
observables:
  B_gap: &balance
    kind: balance
    orders: [2, 4, 6]
    signs: mean
    scan: &gaps
      gaps: [0, 0.4, 0.8, 1.2, 1.6, 2.0]
      width: 1.4
      mirror: true
  B_near:  # at fixed volume. The signals share no particle with each other, or with the classes.
    <<: *balance
    orders: [4]
    volume: [count(charge != 0 and -2.5 < eta < -1.2), count(charge != 0 and 1.2 < eta < 2.5)]
  B_outer:
    <<: *balance
    orders: [4]
    volume: [count(charge != 0 and -3 < eta < -2), count(charge != 0 and 2 < eta < 3)]
  B_width:
    kind: balance
    orders: [2, 4, 6]
    signs: mean
    scan: &widths {widths: [1, 2, 3, 4, 5]}
  dpt_gap: {kind: correlator, orders: [2, 4, 6], scan: *gaps}
  dpt_width: {kind: correlator, orders: [2, 4, 6], scan: *widths}
