# The scenario of paper-fig5 in decoded bits: OFDM frames, LDPC blocks and real channel estimation.
# For more than the paper's methods give: --set 'users.*.predictor=auto' --set scheduler.policy=expected-rate
air: waveform
antennas: 4
snr_db: 20
carrier_hz: 2.6e9
feedback_delay: 1
warmup_slots: 1000
slots: 2000

waveform:
  subcarriers: 128         # 1.92 MS/s
  beam_tracking: true      # false holds each beam over a slot, which 75 km/h is too fast for
impairments: none          # or pluto-like

users:
  - count: 2               # ESPRIT cannot resolve these Doppler shifts, so they get space-time coding
    channel: {model: sinusoids, angles: packed, speed_kmh: 75}
    predictor: esprit
  - count: 6
    channel: {model: sinusoids, angles: separated, speed_kmh: 75}
    predictor: esprit

scheduler:
  policy: two-class
  utility: proportional-fair
