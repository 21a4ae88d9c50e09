# UniGen. Spectators have pt = 0.
tree: events
particles:
  px: fParticles.fPx
  py: fParticles.fPy
  pz: fParticles.fPz
  energy: fParticles.fE
  pdg: fParticles.fPdg
events:
  b: fB
