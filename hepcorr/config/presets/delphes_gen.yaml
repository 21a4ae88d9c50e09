# Delphes: the generator's final particles. Eta is not used, as it is 999.9 along the beam.
made_by: generator
tree: Delphes
particles:
  select: Particle.final_particle
  px: Particle.Px
  py: Particle.Py
  pz: Particle.Pz
  mass: Particle.Mass
  pdg: Particle.PID
events:
  weight: Event.Weight
