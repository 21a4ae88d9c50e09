# How v₂ varies with v₃ and with the mean pT of an event, and how the spectrum does.
# For data, add narrow classes of centrality: within a wide one, all of these vary together.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: 0.2 <= pt < 3 and abs(eta) < 0.8 and charge != 0
observables:
  SC:  # SC(3, 2) = ⟨v₃² v₂²⟩ − ⟨v₃²⟩⟨v₂²⟩
    kind: correlator
    cumulant: true
    legs: [{harmonic: 3}, {harmonic: 2}, {harmonic: -3}, {harmonic: -2}]
  v2: &v2  # from 0.4 < |η| < 0.8 on either side
    {kind: flow, harmonic: 2, orders: [2, 4], a: eta < -0.4, b: eta >= 0.4}
  v3: {<<: *v2, harmonic: 3, orders: [2]}
  cov:  # of v₂² and [pT], from three windows
    kind: correlator
    legs:
      - {harmonic: 2, particles: eta < -0.4}
      - {harmonic: -2, particles: eta >= 0.4}
      - {variable: pt, particles: &middle -0.4 <= eta < 0.4}
  dpt: {kind: correlator, orders: [2], particles: *middle}
  v0: &v0 {kind: radial_flow, scan: {gaps: [0.4], edge: 0.8, mirror: true}}
  v0_pt: {<<: *v0, versus: {by: pt, edges: [0.2, 0.4, 0.6, 1, 1.5, 2, 3]}}
derived:
  NSC: SC / (v3_c(2) * v2_c(2))  # the gap keeps non-flow out of the denominator
  rho: cov / sqrt((v2_c(4) + v2_c(2)**2) * dpt(2))
