# UrQMD's files 13 and 14: each event's last time step. To leave out the spectators, cut on `not spectator`.
made_by: generator
particles:
  px: px
  py: py
  pz: pz
  energy: E
  mass: mass
  charge: charge
  pdg: pdg
  ncoll: ncoll
  spectator: spectator
events:
  b: b
