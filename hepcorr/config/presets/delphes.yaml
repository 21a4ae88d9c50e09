# Delphes: reconstructed tracks.
tree: Delphes
particles:
  pt: Track.PT
  eta: Track.Eta
  phi: Track.Phi
  charge: Track.Charge
  pdg: Track.PID
events:
  weight: Event.Weight
