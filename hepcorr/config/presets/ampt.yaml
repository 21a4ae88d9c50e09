# AMPT's ampt.dat. To leave out the spectators, cut on `not spectator`.
made_by: generator
particles:
  px: px
  py: py
  pz: pz
  mass: m
  pdg: pdg
  spectator: spectator
events:
  b: b
  npart: npart_projectile + npart_target
