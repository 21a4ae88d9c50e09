# ALICE AO2D: tracks at the vertex, without tracklets or the mothers from strangeness tracking.
# Add the cuts on track quality.
made_by: detector
tree: DF_*/O2track
event_index: fIndexCollisions
event_tree: DF_*/O2collision{,_0??}
particles:
  select: fTrackType not in [2, 255]
  pt: 1 / abs(fSigned1Pt)
  eta: asinh(fTgl)
  phi: (asin(fSnp) + fAlpha) % (2 * pi)
  charge: sign(fSigned1Pt)
events:
  vz: fPosZ
