# ALICE O2 kinematics: the generator's final particles, without those made in the detector.
made_by: generator
tree: o2sim
particles:
  select: final_particle
  px: MCTrack.mStartVertexMomentumX
  py: MCTrack.mStartVertexMomentumY
  pz: MCTrack.mStartVertexMomentumZ
  pdg: MCTrack.mPdgCode
events:
  vz: MCEventHeader.FairMCEventHeader.fZ
  b: MCEventHeader.FairMCEventHeader.fB
