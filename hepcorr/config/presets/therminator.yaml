# THERMINATOR 2: particles that have not decayed, with the codes of its own table turned into PDG codes.
made_by: generator
tree: particles
event_index: particle.eventid
codes: therminator
particles:
  select: particle.decayed == 0
  px: particle.px
  py: particle.py
  pz: particle.pz
  mass: particle.mass
  pdg: particle.pid
