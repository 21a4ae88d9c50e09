version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
  events: {cent: cent, ew: ew}
select: {particles: 0.2 < pt < 3}
weights:
  event: ew
  efficiency:
    - {hist: {edges: [[0, 3, 6]], values: [0.7, 0.8], circular: [true]}, axes: phi, particles: charge > 0}
    - {hist: {edges: [[0, 1, 3]], values: [0.7, 0.8]}, axes: pt}
classes: {by: cent, edges: [0, 40, 100]}
errors: {subsamples: 3}
observables:
  dpt: {kind: correlator, orders: [2], a: pt < 1}
  B2: {kind: pair, function: B2, acceptance: flat, bins: {eta: [2, -1, 1]}}
