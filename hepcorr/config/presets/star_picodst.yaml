# STAR PicoDst: primary tracks. Add the cuts on nhits and the distance from the vertex.
made_by: detector
tree: PicoDst
particles:
  select: Track.mPMomentumX != 0 or Track.mPMomentumY != 0 or Track.mPMomentumZ != 0
  px: Track.mPMomentumX
  py: Track.mPMomentumY
  pz: Track.mPMomentumZ
  charge: sign(Track.mNHitsFit)
  nhits: abs(Track.mNHitsFit)
events:
  vz: Event.mPrimaryVertexZ
  refmult: Event.mRefMultPos + Event.mRefMultNeg
