# CMS NanoAOD: the generator's final particles. GenPart is pruned, and lacks most soft hadrons.
made_by: generator
tree: Events
particles:
  select: GenPart_status == 1
  pt: GenPart_pt
  eta: GenPart_eta
  phi: GenPart_phi
  pdg: GenPart_pdgId
events:
  vz: PV_z
  weight: genWeight
