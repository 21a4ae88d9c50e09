# ALICE AO2D: simulated physical primaries.
made_by: generator
tree: DF_*/O2mcparticle{,_0??}
event_index: fIndexMcCollisions
event_tree: DF_*/O2mccollision{,_0??}
particles:
  select: (fFlags & 4) != 0
  px: fPx
  py: fPy
  pz: fPz
  energy: fE
  pdg: fPdgCode
events:
  vz: fPosZ
  b: fImpactParameter
  weight: "`O2mccollision*:fWeight`"
