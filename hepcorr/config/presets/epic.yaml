# ePIC (EDM4eic): reconstructed charged particles, with the scattered electron. pdg is 0 if none was identified.
made_by: detector
tree: events
particles:
  px: ReconstructedChargedParticles.momentum.x
  py: ReconstructedChargedParticles.momentum.y
  pz: ReconstructedChargedParticles.momentum.z
  charge: ReconstructedChargedParticles.charge
  pdg: ReconstructedChargedParticles.PDG
events:
  weight: EventHeader.weight
