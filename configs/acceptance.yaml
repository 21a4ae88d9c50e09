# Scans of the acceptance: how much of the balancing charge does a window of each width hold?
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: charge != 0
observables:
  B:  # the paper's norm; over all of phase space it tends to F_m / f_m
    kind: balance
    orders: [2, 4, 6]
    signs: mean
    scan: &widths {widths: [0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24]}
  B_unit:  # tends to exactly 1
    kind: balance
    orders: [2, 4, 6]
    signs: mean
    norm: cumulant
    scan: *widths
  dpt:
    kind: correlator
    particles: 0.2 < pt < 2
    orders: [2, 3, 4]
    scan: *widths
  deta:  # rapidity fluctuations
    kind: correlator
    variable: eta
    orders: [2, 4]
    scan: *widths
