# UniGen: each event's last time step, without decayed particles. Spectators have pt = 0.
made_by: generator
tree: events
particles:
  select: final_particle
  px: fParticles.fPx
  py: fParticles.fPy
  pz: fParticles.fPz
  energy: fParticles.fE
  pdg: fParticles.fPdg
events:
  select: final_step
  b: fB
