# Baryon number and strangeness across a gap in true rapidity: the paper's second figure.
# The hyperons must be particles of the input, and the quartets need very many events.
# Reconstructed candidates beside their tracks also need made_of: see docs/detector.md.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
observables:
  xi_quartet:  # anti-Λ and p in A, with Ξ⁻ and anti-Λ in B
    kind: factorial
    scan: &gaps {gaps: [0, 1], width: 3, along: y, mirror: true}
    legs:
      - {particles: pdg == -3122, window: a}
      - {particles: pdg == 2212, window: a}
      - {particles: pdg == 3312, window: b}
      - {particles: pdg == -3122, window: b}
  omega_quartet:  # anti-Λ and p in A, with Ω⁻ and a Ξ of either sign in B
    kind: factorial
    scan: *gaps
    legs:
      - {particles: pdg == -3122, window: a}
      - {particles: pdg == 2212, window: a}
      - {particles: pdg == 3334, window: b}
      - {particles: abs(pdg) == 3312, window: b}
  B_baryon:
    kind: balance
    variable: baryon
    particles: abs(baryon) == 1  # order 4 has no definition for nuclei
    orders: [2, 4]
    signs: mean
    scan: *gaps
  B_strangeness:  # at order 2, Ξ and Ω count with their strangeness
    {kind: balance, variable: strangeness, orders: [2], signs: mean, scan: *gaps}
  B_kaon_pion:  # the charge of pions that is balanced by kaons
    {kind: balance, orders: [2], signs: mean, a: abs(pdg) == 321, b: abs(pdg) == 211, scan: *gaps}
