# HepMC3's ROOT tree: final particles. momentum_unit is 0 for MeV and 1 for GeV.
made_by: generator
tree: hepmc3_tree
particles:
  select: final_particle
  px: particles.momentum.m_v1 / where(momentum_unit == 0, 1000, 1)
  py: particles.momentum.m_v2 / where(momentum_unit == 0, 1000, 1)
  pz: particles.momentum.m_v3 / where(momentum_unit == 0, 1000, 1)
  energy: particles.momentum.m_v4 / where(momentum_unit == 0, 1000, 1)
  pdg: particles.pid
events:
  weight: weights[0]
