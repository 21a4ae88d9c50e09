# OSCAR1997A, from UrQMD (file 19), iSS and other codes.
made_by: generator
particles:
  px: px
  py: py
  pz: pz
  energy: p0
  mass: mass
  pdg: pdg
events:
  b: b
