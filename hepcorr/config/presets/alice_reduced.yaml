# ALICE's reduced trees of Run 2. fP holds (pt, phi, eta), or (px, py, pz) if fIsCartesian.
made_by: detector
tree: DstTree
particles:
  pt: where(fTracks.fIsCartesian, hypot(fTracks.fP[0], fTracks.fP[1]), fTracks.fP[0])
  eta: where(fTracks.fIsCartesian, asinh(fTracks.fP[2] / hypot(fTracks.fP[0], fTracks.fP[1])), fTracks.fP[2])
  phi: where(fTracks.fIsCartesian, atan2(fTracks.fP[1], fTracks.fP[0]) % (2 * pi), fTracks.fP[1])
  charge: fTracks.fCharge
events:
  vz: fVtx[2]
  cent: fCentrality[0]
