# Two-particle functions of (Δη, Δφ), in ALICE's acceptance and cells.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: 0.2 < pt < 2 and charge != 0
observables:
  R2_CI: {kind: pair, function: R2, charges: CI, bins: &cells {eta: [16, -0.8, 0.8], phi: 36}}
  R2_CD: {kind: pair, function: R2, charges: CD, bins: *cells}
  P2_CI: {kind: pair, function: P2, charges: CI, bins: *cells}
  G2_CI: {kind: pair, function: G2, charges: CI, bins: *cells}
  B2: {kind: pair, function: B2, signs: mean, acceptance: flat, bins: *cells}
