# EPOS4: particles of the last generation, with EPOS's ids turned into PDG codes. Spectators are among them.
# Masses come from the codes, since `e` was the energy only before version 3.127, and is now the mass.
# bim is the variable of EPOS's centrality classes, which is b only if it has fractions.
made_by: generator
tree: teposevent
codes: epos
particles:
  select: ist == 0
  px: px
  py: py
  pz: pz
  pdg: id
events:
  b: bim
