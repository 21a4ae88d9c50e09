version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
  events: {cent: cent, ew: ew}
select: {particles: 0.2 < pt < 3}
weights: {event: ew}
errors: {subsamples: 8}
observables:
  B: {kind: balance, orders: [2, 4], signs: mean, volume: [count(eta < -1), count(eta > 1)]}
  kappa: {kind: net_charge, orders: [1, 2], split: true, volume: {cumulants: [0.1]}}
  F: {kind: factorial, orders: [1, 3], volume: 100 - cent}
  dpt: {kind: correlator, orders: [2, 3], cumulant: true}
  cent: {kind: event_value, variable: cent, orders: [1, 2]}
  R2: {kind: pair, function: R2, charges: CI, bins: {eta: [2, -1, 1]}}
