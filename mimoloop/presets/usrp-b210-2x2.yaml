# A USRP B210 as the base station, and another for each of two users.
# Rehearse with --emulate. Before --transmit, read docs/lab.md, and put in your own radios' addresses.
antennas: 2
carrier_hz: 2.44e9         # in the 2.4 GHz ISM band; your country's rules apply
subbands: 8
waveform: {subcarriers: 128}   # 1.92 MS/s
sounding: downlink         # or uplink, where the UEs send the pilots
transport: zeromq
warmup_slots: 450
slots: 450
scheduler:
  policy: two-class        # or expected-rate, which shares a subband only where that pays
  space_time_every: 10     # so that both modes are always tried

radio:
  # A B210 is loudest at a tx_gain_db of 89.75. Its master clock must be a multiple of the sample rate.
  base_station: {driver: soapy, uri: "driver=uhd,serial=YOURS0", master_clock_hz: 30.72e6, tx_gain_db: 45, rx_gain_db: 30}
  ues:
    - {driver: soapy, uri: "driver=uhd,serial=YOURS1", master_clock_hz: 30.72e6, tx_gain_db: 45, rx_gain_db: 30}
    - {driver: soapy, uri: "driver=uhd,serial=YOURS2", master_clock_hz: 30.72e6, tx_gain_db: 45, rx_gain_db: 30}

# What the emulator puts between the radios. Real ones ignore the channel, the SNR and the impairments.
snr_db: 28
impairments: pluto-like
cell: {spacing_wavelengths: 4}
users:
  - count: 2
    channel: {model: scm, scenario: urban-micro, speed_kmh: 0.05}   # a large, quiet hall
