# Balance functions and pT correlators versus rapidity gap, to order 10.
#   hepcorr run configs/gap_scan.yaml hepcorr-demo/toy.root -o out
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: 0.2 < pt < 2 and charge != 0
observables:
  B:
    kind: balance
    orders: [2, 4, 6, 8, 10]
    signs: mean
    scan: &gaps {gaps: [0, 0.4, 0.8, 1.2, 1.6, 2.0, 2.4, 2.8], width: 0.8}
  dpt:
    kind: correlator
    orders: [2, 4, 6, 8, 10]
    scan: *gaps
