# Eight drivers on CDL-C of 3GPP TR 38.901, served by a cross-polarised panel. Their clusters come and go.
antennas: 16
snr_db: 10
subbands: 8
bandwidth_hz: 5 MHz
feedback_delay: 2

cell:
  panel: {rows: 2, columns: 4, polarisation: cross}

users:
  - count: 8
    channel: {model: cdl, profile: C, delay_spread_ns: 300, speed_kmh: 30, drift: true}
