# Four antennas and eight users at waveform level, with the paper's 256 subcarriers at 3.84 MS/s.
# `--set air=channel` runs the same channels with rates from mutual information.
air: waveform
antennas: 4
snr_db: 20
subbands: 16
bandwidth_hz: 2.88e6       # the 192 tones in use; only the channel level reads this
warmup_slots: 500
slots: 1500

cell:
  spacing_wavelengths: 4   # so that the antennas fade apart, and space-time coding pays

users:
  - count: 2               # too fast for a beam to hold for a slot
    channel: {model: scm, scenario: urban-micro, speed_kmh: 120}
    predictor: hold
  - count: 6
    channel: {model: scm, scenario: urban-micro, speed_kmh: 5}

scheduler:
  policy: expected-rate    # or two-class, mismatched, round-robin
  rates: outage            # the waveform level always works so
