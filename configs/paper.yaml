# A whole analysis of the toy's detector, for data and simulation alike. docs/paper.md walks through it.
# Copy it with paper_runs.txt: `hepcorr efficiency` writes the response and the maps beside it.
version: 1
input:
  tree: events
  particles:
    {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, ncls: trk_ncls, dca: trk_dca, chi2: trk_chi2,
     nsigma_k: trk_nsigma_k, mc_pdg: trk_pdg}  # mc_pdg is read only for the response and the maps
  events: {run: run, vz: vz, ft0: ft0}
define:
  fiducial: 0.2 < pt < 2 and abs(eta) < 0.8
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
identify:
  species: {pion: 211 * charge, kaon: 321 * charge, proton: 2212 * charge}
  tags: {by: nsigma_k, edges: [-100, -3, -1.5, -0.5, 0.5, 1.5, 3, 100]}  # pions lie below the kaons, and protons above
  response: {file: paper_maps.root, name: response, axes: [p], edges: [[0.2, 0.8, 1, 1.3, 1.7, 2.7]]}
weights:
  efficiency:  # for each species and charge
    - &map
      file: paper_maps.root
      name: pi_plus
      particles: pdg == 211
      axes: [pt, eta, phi]
      edges: [[0.2, 0.5, 1, 2], [-0.8, 0, 0.8], [0, 1.047198, 2.094395, 6.283185]]
    - {<<: *map, name: pi_minus, particles: pdg == -211}
    - {<<: *map, name: k_plus, particles: pdg == 321}
    - {<<: *map, name: k_minus, particles: pdg == -321}
    - {<<: *map, name: proton, particles: pdg == 2212}
    - {<<: *map, name: antiproton, particles: pdg == -2212}
  acceptance: {phi: 12, within: [{by: run}]}  # for what the simulation does not know of each run
truth:
  particles: {pt: gen_pt, eta: gen_eta, phi: gen_phi, pdg: gen_pdg}
  select: fiducial and charge != 0
  species: {pion: abs(mc_pdg) == 211, kaon: abs(mc_pdg) == 321, proton: abs(mc_pdg) == 2212}
observables:
  N: {kind: factorial, orders: [1]}
  mean_pt: {kind: correlator, orders: [1], deviates: raw}
  dpt: {kind: correlator, orders: [2, 3, 4]}
  B: {kind: balance, orders: [2, 4], scan: {widths: [0.8, 1.6]}}
  B_pions: {kind: balance, orders: [2], particles: abs(pdg) == 211, scan: {widths: [0.8, 1.6]}}
  B_kaons: {kind: balance, orders: [2], particles: abs(pdg) == 321, scan: {widths: [0.8, 1.6]}}
  kappa: {kind: net_charge, orders: [1, 2, 3, 4]}
  v2: {kind: flow, harmonic: 2, orders: [2], scan: {gaps: [0, 0.4], edge: 0.8}}
variations:
  secondaries:
    tight: {select.particles.dca: abs(dca) < 0.08}
  pile_up:
    narrow: {select.events.vertex: abs(vz) < 7}
  identification:
    coarse: {identify.tags.edges: [-100, -1.5, 1.5, 100]}
  track_fit:
    tight: {select.particles.fit: chi2 < 1.5}
systematics: {barlow: 2}
