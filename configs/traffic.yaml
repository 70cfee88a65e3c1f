# Real arrivals in place of the infinite backlog. Rates are in bit per channel use.
antennas: 4
warmup_slots: 4000         # to clear what piles up while the predictors learn
slots: 10000

users:
  - count: 2
    channel: {model: sinusoids, angles: packed}
    traffic: {model: constant, rate: 0.5}
  - count: 3
    traffic: {model: poisson, rate: 2, packet: 4}
  - count: 3
    traffic: {model: on-off, rate: 1.5, on_slots: 20, off_slots: 60}

scheduler:
  rates: outage
