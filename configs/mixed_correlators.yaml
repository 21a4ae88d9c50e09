# Correlators with several variables, species and windows.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: 0.2 < pt < 2 and abs(eta) < 2.4 and charge != 0
observables:
  charges:  # ⟨⟨Δq…Δq⟩⟩ across a gap
    {kind: correlator, variable: charge, orders: [2, 4], scan: {gaps: [0, 1], width: 1.4}}
  pt_and_charge:  # two variables in one window, never of the same particle
    kind: correlator
    legs:
      - {variable: pt, order: 2}
      - {variable: charge, order: 2}
  pions_and_kaons:  # one variable for two species
    {kind: correlator, orders: [2, 4], a: abs(pdg) == 211, b: abs(pdg) == 321}
  three_windows:
    kind: correlator
    legs:
      - particles: eta < -1.2
      - particles: abs(eta) < 0.6
      - particles: eta > 1.2
