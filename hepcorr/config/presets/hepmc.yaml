# HepMC2 and HepMC3 text files: particles of status 1, and other hadrons with no end vertex.
made_by: generator
particles:
  select: final_particle
  px: px
  py: py
  pz: pz
  energy: energy
  mass: mass
  pdg: pdg
events:
  weight: weight
  b: impact_parameter
