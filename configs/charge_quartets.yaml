# Four charges across a gap: panels (a) and (b) of the paper's first figure.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: 0.2 < pt < 2 and charge != 0
observables:
  like_pairs:  # ++ in A, with −− in B: charge is carried across the gap
    kind: factorial
    form: normalized
    scan: &gaps {gaps: [0, 0.5, 1, 1.5, 2], width: 1.4}
    legs:
      - {particles: charge > 0, order: 2, window: a}
      - {particles: charge < 0, order: 2, window: b}
  unlike_pairs:  # +− in both: each side may be one neutral decay
    kind: factorial
    form: normalized
    scan: *gaps
    legs:
      - {particles: charge > 0, window: a}
      - {particles: charge < 0, window: a}
      - {particles: charge > 0, window: b}
      - {particles: charge < 0, window: b}
derived:
  difference: like_pairs(4) - unlike_pairs(4)
