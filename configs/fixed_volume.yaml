# B_4 of pp collisions as measured, and at fixed volume. The choice of signals is a systematic variation.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, charge: trk_charge}
define:
  near_left: count(charge != 0 and -2.5 < eta < -1.2)
  near_right: count(charge != 0 and 1.2 < eta < 2.5)
  far_left: count(charge != 0 and -4 < eta < -2.5)
  far_right: count(charge != 0 and 2.5 < eta < 4)
select:
  particles: 0.2 < pt < 2 and abs(eta) < 2.5 and charge != 0
errors: {subsamples: 64}
observables:
  B: &balance
    kind: balance
    orders: [4, 6]
    signs: mean
    scan: &gaps {gaps: [0, 0.5, 1, 1.5, 2], width: 1.4, mirror: true}
  B_near: {<<: *balance, volume: &near [near_left, near_right]}
  B_far: {<<: *balance, volume: &far [far_left, far_right]}
  conditional: &conditional {<<: *balance, ordering: conditional}
  conditional_near: {<<: *conditional, volume: *near}
  conditional_far: {<<: *conditional, volume: *far}
  # If the signals catch all that the two windows share, no correlation of their multiplicities is left.
  R: &multiplicities {kind: factorial, form: normalized, orders: [2], scan: *gaps}
  R_near: {<<: *multiplicities, volume: *near}
  R_far: {<<: *multiplicities, volume: *far}
  multiplicity: {kind: event_value, variable: far_left + far_right, orders: [1, 2]}
