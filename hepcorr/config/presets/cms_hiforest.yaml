# CMS HiForest: high-purity tracks. Add the cuts on their distance from the vertex and pT error.
# cent is for 200 bins of hiBin, as since Run 2. Early Pb–Pb has 40, and p–Pb has 100.
made_by: detector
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
