# Two USRP B210s that share 10 MHz and PPS as the base station, and another for each of four users.
# Rehearse with --emulate. Before --transmit, read docs/lab.md, and put in your own radios' addresses.
antennas: 4
carrier_hz: 2.44e9         # in the 2.4 GHz ISM band; your country's rules apply
subbands: 8
waveform: {subcarriers: 128}   # 1.92 MS/s
sounding: downlink         # or uplink, where the UEs send the pilots
transport: zeromq
feedback_delay: 4          # slots of 1.5 ms, so a loop of 6 ms; on real radios, auto measures what it needs
compare: [hold]            # the report scores these predictors beside the users' own
warmup_slots: 600
slots: 1400
scheduler:
  policy: two-class        # or expected-rate, which shares a subband only where that pays
  space_time_every: 10     # so that both modes are always tried

radio:
  mode: stream             # or repeat, for bring-up and slow hosts
  # The first unit has antennas 0 and 1, and the second 2 and 3. A B210 is loudest at a tx_gain_db of 89.75.
  base_station:
    - {driver: soapy, uri: "driver=uhd,serial=YOURS0", clock_source: external, time_source: external, tx_gain_db: 50}
    - {driver: soapy, uri: "driver=uhd,serial=YOURS1", clock_source: external, time_source: external, tx_gain_db: 50}
  ues:
    - {driver: soapy, uri: "driver=uhd,serial=YOURS2", tx_gain_db: 50, rx_gain_db: 30}
    - {driver: soapy, uri: "driver=uhd,serial=YOURS3", tx_gain_db: 50, rx_gain_db: 30}
    - {driver: soapy, uri: "driver=uhd,serial=YOURS4", tx_gain_db: 50, rx_gain_db: 30}
    - {driver: soapy, uri: "driver=uhd,serial=YOURS5", tx_gain_db: 50, rx_gain_db: 30}

# What the emulator puts between the radios. Real ones ignore the channel, the SNR and the impairments.
snr_db: 28
impairments: pluto-like
cell: {spacing_wavelengths: 4}
users:
  - count: 4
    channel: {model: scm, scenario: urban-micro, speed_kmh: 3}   # a large hall, with people walking
