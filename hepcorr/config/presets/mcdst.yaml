# McDst: each event's last time step, without decayed particles. Spectators may be among them.
made_by: generator
tree: McDst
particles:
  select: final_particle
  px: Particle.fPx
  py: Particle.fPy
  pz: Particle.fPz
  energy: Particle.fE
  pdg: Particle.fPdg
events:
  select: final_step
  b: Event.fB
  npart: Event.fNpart
