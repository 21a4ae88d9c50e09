# HepMC2 and HepMC3 text files: final particles.
made_by: generator
particles:
  select: status == 1
  px: px
  py: py
  pz: pz
  energy: energy
  mass: mass
  pdg: pdg
events:
  weight: weight
  b: impact_parameter
