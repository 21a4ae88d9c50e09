version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
  events: {cent: cent}
define:
  kaon: abs(pdg) == 321
select: {events: cent < 90, particles: 0.2 < pt < 3}
classes: {by: cent, percentiles: [0, 50, 100]}
errors: {subsamples: 3}
observables:
  B: {kind: balance, orders: [2, 4, 6], signs: mean, scan: {gaps: [0, 0.5], width: 1, mirror: true}}
  B_conditional: {kind: balance, orders: [4], ordering: conditional, norm: cumulant, scan: {gaps: [0.2], edge: 1.5}}
  B_strange: {kind: balance, orders: [2], variable: strangeness, signs: "-+"}
  dpt: {kind: correlator, orders: [2, 3, 8], scan: {gaps: [0], width: 1, slide: {within: [-1.5, 1.5], step: 0.5}}}
  binomial: {kind: correlator, orders: [2, 4], deviates: binomial, average: eventwise, scale: mean}
  raw: {kind: correlator, orders: [1, 3], deviates: raw, cumulant: true}
  mixed: {kind: correlator, cumulant: true, legs: [{order: 2}, {variable: eta, particles: charge > 0}]}
  f: {kind: factorial, orders: [1, 3], form: moment, scan: {widths: [1, 2], along: y}}
  F: {kind: factorial, legs: [{particles: kaon}, {particles: charge > 0, order: 2}]}
  R: {kind: factorial, orders: [2], form: normalized, a: kaon}
  kappa: {kind: net_charge, orders: [2, 4], split: true, scan: {gaps: [0], width: 1}}
  kappa_BS: {kind: net_charge, legs: [{variable: baryon}, {variable: strangeness}]}
  D: {kind: net_charge, orders: [2], form: factorial}
  I: {kind: net_charge, orders: [2], form: integral}
  nu: {kind: nu_dyn, a: kaon, b: not kaon}
  R2: {kind: pair, function: R2, charges: CI, reduce: average, bins: &bins {eta: [2, -1, 1], phi: 3}}
  P2: {kind: pair, function: P2, charges: "+-", bins: *bins}
  G2: {kind: pair, function: G2, bins: {y: [2, -1, 1]}}
  C2: {kind: pair, function: C2, charges: CD, bins: *bins}
  B2: {kind: pair, function: B2, signs: mean, acceptance: flat, bins: *bins}
derived:
  ratio: B(4) / B(2) * raw(1)
  product: R2_deta * nu
