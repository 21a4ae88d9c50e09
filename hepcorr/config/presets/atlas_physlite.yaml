# ATLAS PHYSLITE: inner-detector tracks, from MeV to GeV. The format keeps only some of an event's tracks.
made_by: detector
tree: CollectionTree
particles:
  pt: sin(InDetTrackParticlesAuxDyn.theta) / abs(InDetTrackParticlesAuxDyn.qOverP) / 1000
  eta: -log(tan(InDetTrackParticlesAuxDyn.theta / 2))
  phi: InDetTrackParticlesAuxDyn.phi
  charge: sign(InDetTrackParticlesAuxDyn.qOverP)
events:
  vz: PrimaryVerticesAuxDyn.z[0] / 10
  weight: EventInfoAuxDyn.mcEventWeights[0]
