# The particle samples of iSS.
made_by: generator
particles:
  px: px
  py: py
  pz: pz
  energy: E
  mass: mass
  pdg: pid
