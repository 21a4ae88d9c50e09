# ALICE AO2D: simulated physical primaries (the flag 4), without out-of-bunch pile-up (the flag 8).
made_by: generator
tree: DF_*/O2mcparticle{,_0??}
event_index: fIndexMcCollisions
event_tree: DF_*/O2mccollision{,_0??}
particles:
  select: (fFlags & 12) == 4
  px: fPx
  py: fPy
  pz: fPz
  energy: fE
  pdg: fPdgCode
events:
  vz: fPosZ
  b: fImpactParameter
  weight: "`O2mccollision*:fWeight`"
