# Cumulants of net charge and net protons versus the width in rapidity, and their published ratios.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: 0.2 < pt < 2
observables:
  kappa:  # split also gives kappa_F1 … kappa_F4; the top part is the one that the balance functions fix
    kind: net_charge
    orders: [1, 2, 3, 4]
    split: true
    scan: &widths {widths: [0.5, 1, 2, 4], along: y}
  charged: {kind: factorial, particles: charge != 0, orders: [1], scan: *widths}
  protons: {kind: net_charge, particles: abs(pdg) == 2212, orders: [2, 4], scan: *widths}
  charge_baryon:
    kind: net_charge
    scan: *widths
    legs:
      - variable: charge
      - variable: baryon
  I: {kind: net_charge, form: integral, orders: [2, 4], scan: *widths}
  nu: {kind: nu_dyn, scan: *widths}
derived:
  over_skellam: kappa(2) / charged(1)
  S_sigma: kappa(3) / kappa(2)
  kappa_sigma2: kappa(4) / kappa(2)
  proton_kappa_sigma2: protons(4) / protons(2)
  fixed_by_B4: kappa_F4(4) / kappa(4)
