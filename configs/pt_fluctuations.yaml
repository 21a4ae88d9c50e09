# Measures of mean-pT fluctuations, in |η| < 0.8. ALICE's own estimator is in alice/mean_pt.yaml.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
select:
  particles: 0.2 < pt < 2 and abs(eta) < 0.8 and charge != 0
observables:
  mean_pt: {kind: correlator, orders: [1], deviates: raw}
  c: {kind: correlator, orders: [2, 3, 4]}
  c_binomial:  # the paper's shortcut, averaged event by event
    {kind: correlator, orders: [2, 3, 4], deviates: binomial, average: eventwise}
derived:
  relative_fluctuation: sqrt(c(2)) / mean_pt(1)
  standardized_skewness: c(3) / c(2)**1.5
  intensive_skewness: c(3) * mean_pt(1) / c(2)**2
  kurtosis: c(4) / c(2)**2
