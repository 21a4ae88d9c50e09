# CMS PFNano: particle-flow candidates. The codes 1 and 2 are calorimeter deposits, not quarks.
# Unless the file was made with allPF, it has only the constituents of jets. Pile-up is among them.
made_by: detector
tree: Events
particles:
  pt: PFCands_pt
  eta: PFCands_eta
  phi: PFCands_phi
  mass: PFCands_mass
  charge: PFCands_charge
  pdg: where(abs(PFCands_pdgId) in [1, 2], 0, PFCands_pdgId)
events:
  vz: PV_z
  weight: genWeight
