# v₀(pT) of charged hadrons, as ALICE's task v0ptHadPiKaProt.cxx has it. See docs/alice.md.
version: 1
input:
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge}
define:
  track: 0.2 < pt < 10 and abs(eta) < 0.8 and charge != 0
select:
  events: count(track and eta < -0.2) > 0 and count(track and eta >= 0.2) > 0
  particles: track
observables:
  v0_pt:  # the spectrum at negative η, against the mean pT at positive η
    kind: radial_flow
    scan: {gaps: [0.4], edge: 0.8}
    versus: {by: pt, edges: [0.2, 0.4, 0.6, 0.8, 1, 1.4, 2, 3, 5, 10]}
