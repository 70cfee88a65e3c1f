# Two antennas and two walking users at waveform level, through radios as imperfect as Plutos.
# To send a file, give a user `file: PATH`. To keep the samples, add `record: {iq_slots: 20}`.
air: waveform
antennas: 2
snr_db: 25
carrier_hz: 2.4e9
subbands: 8
warmup_slots: 500
slots: 2000

waveform:
  subcarriers: 128         # 1.92 MS/s; 256 gives 3.84 MS/s
  target_bler: 0.1         # of first transmissions
impairments: pluto-like    # or none, or a block such as {base: pluto-like, bits: 8}
sounding: downlink         # or uplink, where the UEs send the pilots

users:
  - count: 2
    channel: {model: scm, scenario: urban-micro, speed_kmh: 3}
