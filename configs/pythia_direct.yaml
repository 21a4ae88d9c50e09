# A model curve with no files: PYTHIA 8 makes the events. Needs the extra `pythia`.
#   hepcorr run configs/pythia_direct.yaml -o out --workers 2
version: 1
input:
  pythia:
    settings:
      - Beams:eCM = 13000
      - SoftQCD:inelastic = on
      - ParticleDecays:limitTau0 = on  # particles with cτ > 10 mm are stable
      - ParticleDecays:tau0Max = 10
    events: 40000
    seed: 1
select:
  particles: 0.2 < pt < 2 and charge != 0
observables:
  B:
    kind: balance
    orders: [2, 4]
    signs: mean
    scan: &gaps {gaps: [0, 0.4, 0.8, 1.2, 1.6], width: 1.2}
  dpt:
    kind: correlator
    orders: [2, 4]
    scan: *gaps
