# SC(3, 2) and ρ(v₂², [pT]), as AliJFFlucAnalysis.cxx and AliAnalysisTaskMeanPtV2Corr.cxx have them. See docs/alice.md.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
select:
  particles: 0.2 < pt < 3 and abs(eta) < 0.8 and charge != 0
observables:
  SC:
    kind: correlator
    cumulant: true
    legs: [{harmonic: 3}, {harmonic: 2}, {harmonic: -3}, {harmonic: -2}]
  v2: {kind: flow, harmonic: 2, orders: [4]}
  v2_gap: &gap {kind: flow, harmonic: 2, a: eta < -0.4, b: eta >= 0.4}
  v3_gap: {<<: *gap, harmonic: 3}
  cov:
    kind: correlator
    legs:
      - {harmonic: 2, particles: eta < -0.4}
      - {harmonic: -2, particles: eta >= 0.4}
      - {variable: pt, particles: &middle -0.4 <= eta < 0.4}
  dpt: {kind: correlator, orders: [2], particles: *middle}
derived:
  NSC: SC / (v3_gap_c * v2_gap_c)
  rho: cov / sqrt((v2_c + v2_gap_c**2) * dpt)  # c₂{2} has the gap, and c₂{4} has none
