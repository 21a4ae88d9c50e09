# Both gap scans on the charged particle-flow candidates of CMS PFNano.
# This takes tracks from pile-up vertices too. For physics, add a cut on PFCands_pvAssocQuality.
version: 1
input:
  preset: pfnano
select:
  particles: 0.2 < pt < 2 and charge != 0 and abs(eta) < 2.4
observables:
  B:
    kind: balance
    orders: [2, 4]
    signs: mean
    scan: &gaps {gaps: [0, 0.4, 0.8, 1.2, 1.6, 2.0, 2.4, 2.8], width: 0.8}
  dpt:
    kind: correlator
    orders: [2, 4]
    scan: *gaps
