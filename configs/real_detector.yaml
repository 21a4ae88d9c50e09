# Every correction at once, for the toy's detector with all its effects. docs/detector.md has how well it closes.
# Copy it: `hepcorr efficiency` writes the responses, the maps and the occupancy beside it.
version: 1
input:
  tree: events
  particles:
    - {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: 0, dca: trk_dca, peak: 0,
       nsigma_pi: trk_nsigma_pi, nsigma_k: trk_nsigma_k, nsigma_p: trk_nsigma_p,
       first: position(trk_pt), second: trk_twin, third: -1,  # the two halves of a split track exclude each other
       mc_pdg: trk_pdg, primary: trk_is_primary}
    - &candidates
      {pt: v0_pt, eta: v0_eta, phi: v0_phi, charge: 0, pdg: v0_pdg, dca: v0_dca, peak: v0_mass - 1.11568,
       nsigma_pi: 0, nsigma_k: 0, nsigma_p: 0, first: v0_positive, second: v0_negative, third: -1,
       mc_pdg: v0_mc_pdg, primary: v0_is_primary}
    - {<<: *candidates, pt: xi_pt, eta: xi_eta, phi: xi_phi, charge: -sign(xi_pdg), pdg: xi_pdg, dca: xi_dca,
       peak: xi_mass - 1.32171, first: xi_positive, second: xi_negative, third: xi_bachelor,
       mc_pdg: xi_mc_pdg, primary: xi_is_primary}
  events: {bz: bz}
define:
  track: abs(pdg) < 3000
  # All tracks crowd the detector, so all are selected, and the observables cut on pT. Slow hyperons are hardly found.
  fiducial: abs(eta) < 1 and (track or 0.7 < pt < 3)
  charged: track and 0.2 < pt < 3
  momentum: pt * cosh(eta)
  slow: momentum < 1  # the bands of pions and kaons cross at 1.2 GeV
  identified: charged and slow
  proton: identified and abs(pdg) == 2212
select:
  particles: fiducial
made_of: [first, second, third]
identify:
  - particles: track and slow
    species:
      {pion: 211 * charge, kaon: 321 * charge, proton: 2212 * charge, decay_pion: null, decay_proton: null}
    tags:
      - name: band  # the nearest one
        cases:
          pi: nsigma_pi + nsigma_k < 0
          K: nsigma_pi + nsigma_k >= 0 and nsigma_k + nsigma_p < 0
          p: nsigma_k + nsigma_p >= 0
      - &pointing {by: abs(dca), name: pointing, edges: [0, 0.1, 2]}
    response:
      file: &file real_detector_maps.json
      name: slow_tracks
      axes: [momentum]
      edges: [[0, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1]]
  - particles: track
    species: {hadron: 211 * charge, secondary: null}
    tags: *pointing
    response: {file: *file, name: fast_tracks, edges: []}
  - particles: abs(pdg) == 3122
    species: {Lambda: pdg, from_Xi: null, false_candidate: null}
    tags: [&sidebands {by: abs(peak), name: sidebands, edges: [0, 0.008, 0.025]}, *pointing]
    response: {file: *file, name: Lambdas, edges: []}
  - particles: abs(pdg) == 3312
    species: {Xi: pdg, false_candidate: null}
    tags: [*sidebands, *pointing]
    response: {file: *file, name: Xis, edges: []}
weights:
  efficiency:
    - &tracks
      file: *file
      name: positive
      particles: track and charge > 0
      axes: [pt, eta]
      edges: [[0, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 3, 100], [-1, -0.5, 0, 0.5, 1]]
    - {<<: *tracks, name: negative, particles: track and charge < 0}
    - &hyperons
      file: *file
      name: Lambda
      particles: pdg == 3122
      axes: [pt, abs(eta)]
      edges: [[0.7, 1, 1.4, 2, 3], [0, 0.4, 0.7, 1]]
    - {<<: *hyperons, name: anti_Lambda, particles: pdg == -3122}
    - {<<: *hyperons, name: Xi, particles: abs(pdg) == 3312}
  occupancy:
    {file: *file, name: occupancy, particles: track, edges: [1, 2, 3, 4, 6, 8, 11, 15, 20, 60], screening: 0.07}
truth:
  particles:
    pt: gen_pt
    eta: gen_eta
    phi: gen_phi
    # Fast tracks are not identified, and go as pions on both sides.
    pdg: gen_pdg if gen_pt * cosh(gen_eta) < 1 or abs(gen_pdg) > 3000 else 211 * sign(gen_pdg)
  select: fiducial
  species:
    pion: primary and abs(mc_pdg) == 211
    kaon: primary and abs(mc_pdg) == 321
    proton: primary and abs(mc_pdg) == 2212
    decay_pion: not primary and abs(mc_pdg) == 211
    decay_proton: not primary and abs(mc_pdg) == 2212
    hadron: primary
    secondary: not primary
    Lambda: primary
    from_Xi: not primary and mc_pdg != 0
    Xi: primary
    false_candidate: mc_pdg == 0
observables:
  B_species:
    kind: balance
    orders: [2]
    signs: mean
    particles: identified
    scan: &gap {gaps: [0.1], edge: 1, mirror: true}
    versus:
      - {name: partner, of: a, cases: &species {pi: abs(pdg) == 211, K: abs(pdg) == 321, p: abs(pdg) == 2212}}
      - {name: trigger, of: b, cases: *species}
  B: {kind: balance, orders: [2, 4], signs: mean, particles: charged, scan: {<<: *gap, gaps: [0.1, 0.2, 0.4]}}
  mean_pt: {kind: correlator, orders: [1], deviates: raw, particles: charged}
  dpt: {kind: correlator, orders: [2, 3], particles: charged, scan: *gap}
  net_protons: {kind: net_charge, orders: [1, 2, 3, 4], particles: proton}
  B_p_Lambda: &baryons
    {kind: balance, variable: baryon, orders: [2], signs: mean, a: proton, b: abs(pdg) == 3122}
  B_Lambda_Xi: {<<: *baryons, a: abs(pdg) == 3122, b: abs(pdg) == 3312}
  R2: &pairs
    kind: pair
    function: R2
    particles: charged
    bins: {eta: [10, -1, 1], phi: 24}
    exclude:
      close: {deta: 0.07, dphi: 0.07, field: bz, radii: [0.8, 2.5]}
  B2: {<<: *pairs, function: B2, signs: mean}
