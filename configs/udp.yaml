# Real packets for a walking user, beside one that is always busy. docs/lab.md shows how to try it with iperf.
air: waveform
antennas: 2
snr_db: 25
carrier_hz: 2.4e9
subbands: 8
waveform: {subcarriers: 128}
impairments: pluto-like
warmup_slots: 300          # the results leave out the datagrams of these slots
slots: 20000               # 30 s of air time

users:
  - channel: {model: scm, scenario: urban-micro, speed_kmh: 3}
    traffic:
      model: udp
      listen: 5600         # send datagrams to this port of 127.0.0.1
      send_to: 5700        # and the UE hands them out to this one
  - channel: {model: scm, scenario: urban-micro, speed_kmh: 3}
