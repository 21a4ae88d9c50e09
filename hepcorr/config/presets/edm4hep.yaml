# EDM4hep and EDM4eic: the generator's final particles.
made_by: generator
tree: events
particles:
  select: MCParticles.final_particle
  px: MCParticles.momentum.x
  py: MCParticles.momentum.y
  pz: MCParticles.momentum.z
  mass: MCParticles.mass
  charge: MCParticles.charge
  pdg: MCParticles.PDG
events:
  weight: EventHeader.weight
