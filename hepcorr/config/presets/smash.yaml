# SMASH's ROOT output. An entry is an output block, and only an event's last is read.
made_by: generator
tree: particles
particles:
  px: px
  py: py
  pz: pz
  energy: p0
  charge: charge
  pdg: pdgcode
events:
  select: final_step
  b: impact_b
