# CMS HiForest: high-purity tracks. Add the cuts on their distance from the vertex and pT error.
tree: "{anaTrack,ppTrack,PbPbTracks,ppTracks}/trackTree"
friends: [hiEvtAnalyzer/HiTree]
particles:
  select: highPurity
  pt: trkPt
  eta: trkEta
  phi: trkPhi
  charge: trkCharge
events:
  vz: "`HiTree:vz`"
  cent: hiBin / 2
