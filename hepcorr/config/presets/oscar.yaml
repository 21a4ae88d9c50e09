# OSCAR2013 particle lists.
made_by: generator
particles:
  px: px
  py: py
  pz: pz
  energy: p0
  mass: mass
  charge: charge
  pdg: pdg
events:
  b: impact
