# The final particles of input.pythia.
made_by: generator
particles:
  px: px
  py: py
  pz: pz
  mass: mass
  pdg: pdg
  charge: charge
events:
  weight: weight
  process: code
