version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
  events: {cent: cent, weight: ew}
classes: {by: count(pt > 0.5), edges: [0, 100]}
errors: {subsamples: 4}
observables:
  k: {kind: net_charge, orders: [2], volume: [count(eta < 0.5), count(eta > 0)]}
  c2: {kind: correlator, legs: [{harmonic: 2}, {harmonic: -2}]}
derived: {twice: 2 * k(2)}
accept: [holes]
variations:
  cut: {tight: {select.particles: pt > 0.3}}
