# Eight users dropped in an urban macrocell of 3GPP TR 25.996, scheduled on four subbands.
antennas: 4
snr_db: 10                 # at the cell's edge
subbands: 4
drops: 8

cell:
  spacing_wavelengths: 4
  path_loss: true

users:
  - count: 8
    channel: {model: scm, scenario: urban-macro-15, speed_kmh: 30}
    predictor: rls
