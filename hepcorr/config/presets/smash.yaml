# SMASH's ROOT output. An entry is an output block, and those before an event's last have impact_b = -1.
tree: particles
particles:
  px: px
  py: py
  pz: pz
  energy: p0
  charge: charge
  pdg: pdgcode
events:
  select: impact_b != -1
  b: impact_b
