# G2 with ALICE's norm, and the widths of the balance function. See docs/alice.md.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
select:
  particles: 0.2 < pt < 2 and abs(eta) < 0.8 and charge != 0
observables:
  pt_p: &mean_pt {kind: correlator, orders: [1], deviates: raw, particles: charge > 0}
  pt_m: {<<: *mean_pt, particles: charge < 0}
  G2_pm: &G2 {kind: pair, function: G2, charges: "+-", bins: &cells {eta: [16, -0.8, 0.8], phi: 36}}
  G2_mp: {<<: *G2, charges: "-+"}
  G2_pp: {<<: *G2, charges: "++"}
  G2_mm: {<<: *G2, charges: "--"}
  B2: {kind: pair, function: B2, signs: mean, acceptance: flat, bins: *cells}
derived:
  G2_US: (G2_pm + G2_mp) / (pt_p * pt_m) / 2
  G2_LS: (G2_pp / pt_p**2 + G2_mm / pt_m**2) / 2
  G2_CI: (G2_US + G2_LS) / 2
  G2_CD: (G2_US - G2_LS) / 2
  sigma_deta: rms_width(B2_deta)
  sigma_dphi: rms_width(B2_dphi, -pi / 2, pi / 2)  # of the near side
  mean_deta: mean(B2_deta, 0, 1.6)  # ⟨|Δη|⟩
