# An FMCOMMS5 as the base station, and a Pluto for each of four users.
# Rehearse with --emulate. Before --transmit, read docs/lab.md, and put in your own radios' addresses.
antennas: 4
carrier_hz: 2.44e9         # in the 2.4 GHz ISM band; your country's rules apply
subbands: 8
waveform: {subcarriers: 128}   # 1.92 MS/s
sounding: downlink         # or uplink, where the UEs send the pilots; that needs radio.mode: repeat
transport: zeromq
feedback_delay: 8          # slots of 1.5 ms, so a loop of 12 ms; on real radios, auto measures what it needs
compare: [hold]            # the report scores these predictors beside the users' own
warmup_slots: 600
slots: 1400
scheduler:
  policy: two-class        # or expected-rate, which shares a subband only where that pays
  space_time_every: 10     # so that both modes are always tried

radio:
  mode: stream             # or repeat, for bring-up and slow hosts
  base_station: {driver: fmcomms5, uri: "ip:192.168.1.10", tx_gain_db: -40, rx_gain_db: 30}   # 0 dB is the loudest
  ues:
    - {driver: pluto, uri: "ip:192.168.3.1", tx_gain_db: -40, rx_gain_db: 30}
    - {driver: pluto, uri: "ip:192.168.4.1", tx_gain_db: -40, rx_gain_db: 30}
    - {driver: pluto, uri: "ip:192.168.5.1", tx_gain_db: -40, rx_gain_db: 30}
    - {driver: pluto, uri: "ip:192.168.6.1", tx_gain_db: -40, rx_gain_db: 30}

# What the emulator puts between the radios. Real ones ignore the channel, the SNR and the impairments.
snr_db: 28
impairments: pluto-like
users:
  - count: 4
    channel: {model: sinusoids, speed_kmh: 3}   # people walking in a room that is too small for its echoes to matter
