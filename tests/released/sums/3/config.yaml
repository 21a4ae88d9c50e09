version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
  events: {cent: cent, weight: ew}
select: {particles: abs(eta) < 2}
weights:
  efficiency:
    hist: {edges: [[0, 100]], values: [0.8]}
    axes: [pt]
    purity: {hist: {edges: [[0, 100]], values: [0.95]}, axes: [pt]}
classes: {by: cent, edges: [0, 100], step: 10}
errors: {subsamples: 4}
observables:
  B: {kind: balance, orders: [2], scan: {gaps: [0], width: 1, slide: {within: [-3, 3], step: 1}}}
  c2: {kind: correlator, legs: [{harmonic: 2}, {harmonic: -2}]}
