# Fluctuations of the mean pT, as ALICE's task meanptFluctuations.cxx has them. See docs/alice.md.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
define:
  track: 0.2 < pt < 3 and abs(eta) < 0.8 and charge != 0
select:
  events: count(track) > 3  # so that all orders come from the same events
  particles: track
observables:  # every event counts alike, however many tracks it has
  mean_pt: {kind: correlator, orders: [1], deviates: raw, average: eventwise}
  c: {kind: correlator, orders: [2, 3, 4], average: eventwise}
derived:
  relative_fluctuation: sqrt(c(2)) / mean_pt
  standardized_skewness: c(3) / c(2)**1.5
  intensive_skewness: c(3) * mean_pt / c(2)**2
  kurtosis: c(4) / c(2)**2
