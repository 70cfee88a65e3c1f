# Walkers near the base station and cars at the cell's edge, with slow feedback and real outages.
antennas: 4
snr_db: 25 dB
carrier_hz: 3.5 GHz
feedback_delay: 4
drops: 4

users:
  - count: 4
    channel: {model: sinusoids, angles: packed, speed_kmh: 4}
    predictor: {name: rls, order: 16}
  - count: 2
    gain_db: -15
    channel: {model: sinusoids, angles: [0.2, 0.9, 1.4, 2.0, 2.9], speed_kmh: 100}   # radians from the heading
    predictor: esprit
  - count: 1
    gain_db: -15
    channel: rayleigh
    predictor: hold
    class: non-predictable

scheduler:
  rates: outage
