# The final-state hadrons of JETSCAPE and X-SCAPE, without holes. Any status from 0 up is final.
made_by: generator
particles:
  select: status >= 0
  px: Px
  py: Py
  pz: Pz
  energy: E
  pdg: pid
events:
  weight: weight
