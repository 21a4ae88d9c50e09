# configs/paper.yaml with cuts on nσ in place of identify, and so with no hypotheses.
version: 1
input:
  tree: events
  particles:
    {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, ncls: trk_ncls, dca: trk_dca, chi2: trk_chi2,
     nsigma_pi: trk_nsigma_pi, nsigma_k: trk_nsigma_k}
  events: {run: run, vz: vz, ft0: ft0}
define:
  fiducial: 0.2 < pt < 2 and abs(eta) < 0.8
  pion: pt < 0.5 and abs(nsigma_pi) < 3 and abs(nsigma_k) > 3  # where kaons are far away
select:
  events:
    good_run: run in file("paper_runs.txt")
    vertex: abs(vz) < 10
  particles:
    fiducial: fiducial
    clusters: ncls > 70
    dca: abs(dca) < 0.2
    fit: chi2 < 2.5
histograms:
  pile_up:  # a second collision adds tracks, but no forward signal
    - {by: ft0, bins: [40, 0, 600]}
    - {by: count(fiducial), name: tracks, bins: [40, 0, 40]}
classes: {by: ft0, percentiles: [0, 30, 80]}
weights:
  efficiency:  # a track takes the first map that it matches
    - &pions
      file: paper_maps.root
      name: positive_pions
      particles: pion and charge > 0
      axes: [pt, eta, phi]
      edges: [[0.2, 0.5], [-0.8, 0, 0.8], [0, 1.047198, 2.094395, 6.283185]]
    - {<<: *pions, name: negative_pions, particles: pion and charge < 0}
    - &others
      <<: *pions
      name: positive
      particles: charge > 0
      edges: [[0.2, 0.5, 1, 2], [-0.8, 0, 0.8], [0, 1.047198, 2.094395, 6.283185]]
    - {<<: *others, name: negative, particles: charge < 0}
  acceptance: {phi: 12, within: [{by: run}]}  # for what the simulation does not know of each run
truth:
  particles: {pt: gen_pt, eta: gen_eta, phi: gen_phi, pdg: gen_pdg}
  define: {pion: pt < 0.5 and abs(pdg) == 211}
  select: fiducial and charge != 0
observables:
  N: {kind: factorial, orders: [1]}
  mean_pt: {kind: correlator, orders: [1], deviates: raw}
  dpt: {kind: correlator, orders: [2, 3, 4]}
  B: {kind: balance, orders: [2, 4], scan: {widths: [0.8, 1.6]}}
  B_pions: {kind: balance, orders: [2], particles: pion, scan: {widths: [0.8, 1.6]}}
  kappa: {kind: net_charge, orders: [1, 2, 3, 4]}
  v2: {kind: flow, harmonic: 2, orders: [2], scan: {gaps: [0, 0.4], edge: 0.8}}
variations:
  secondaries:
    tight: {select.particles.dca: abs(dca) < 0.08}
  pile_up:
    narrow: {select.events.vertex: abs(vz) < 7}
  identification:
    tight: {define.pion: pt < 0.5 and abs(nsigma_pi) < 2 and abs(nsigma_k) > 3}
  track_fit:
    tight: {select.particles.fit: chi2 < 1.5}
systematics: {barlow: 2}
