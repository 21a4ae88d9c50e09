version: 1
observables:
  B:
    kind: balance
    orders: [2, 4]
    scan:
      gaps: [0, 0.5, 1.5]
      width: 1
  dpt:
    kind: correlator
    orders: [2, 3, 4]
    scan:
      gaps: [0, 0.5, 1.5]
      width: 1
  B2:
    kind: balance
    orders: [2]
    signs: mean
  mean_pt:
    kind: correlator
    orders: [1]
    deviates: raw
    average: eventwise
  F:
    kind: factorial
    orders: [2, 3]
    scan:
      widths: [1, 2]
  kappa:
    kind: net_charge
    orders: [2, 3]
    split: true
  I:
    kind: net_charge
    orders: [2]
    form: integral
  nu:
    kind: nu_dyn
  P2:
    kind: pair
    function: P2
    charges: CD
    bins:
      eta: [2, -1, 1]
      phi: 2
  R2:
    kind: pair
    function: R2
    reduce: average
    bins:
      eta: [2, -1, 1]
      phi: 2
input:
  tree: events
  particles:
    pt: trk_pt
    eta: trk_eta
    phi: trk_phi
    charge: trk_charge
    w: trk_w
  events:
    cent: cent
    ew: ew
select:
  particles: 0.2 < pt < 3
weights:
  event: ew
  particle: w
  efficiency:
    hist:
      edges:
      - [0, 1, 3]
      values: [0.7, 0.8]
    axes:
    - pt
classes:
  by: cent
  edges: [0, 40]
  step: 20
errors:
  subsamples: 3
derived:
  ratio: B(4) / B(2)
