# Delphes: the generator's final particles, without pile-up. Eta is not used, as it is 999.9 along the beam.
# Masses come from the codes, since Mass stays in MeV if the generator's file was.
made_by: generator
tree: Delphes
particles:
  select: Particle.final_particle
  px: Particle.Px
  py: Particle.Py
  pz: Particle.Pz
  pdg: Particle.PID
events:
  weight: Event.Weight
