# The scenario of Fig. 5 (Section V-B, Tables I to III) in Shirani-Mehr, Caire and Neely,
# "MIMO Downlink Scheduling with Non-Perfect Channel State Knowledge" (arXiv:0904.1409).
# Only antennas and users are required.
seed: 1
antennas: 4
snr_db: 20                 # total transmit power over noise; pilot_snr_db follows it unless set
carrier_hz: 2.6e9
symbol_rate_hz: 15000
symbols_per_slot: 20       # so a slot lasts 1.33 ms
feedback_delay: 1          # slots from a pilot to the transmission that it steers

drops: 3                   # independent channel draws
warmup_slots: 1000         # per drop, not scored: predictors learn and queues settle
slots: 2000                # per drop, scored
transport: zeromq          # one process per UE; in-process is faster and gives the same numbers

users:
  - count: 2               # ESPRIT cannot resolve these Doppler shifts, so they get space-time coding
    channel: {model: sinusoids, angles: packed, speed_kmh: 75}      # or a list of radians from the heading
    predictor: esprit      # or auto, hold, {name: rls, order: 32}
  - count: 6
    channel: {model: sinusoids, angles: separated, speed_kmh: 75}   # or {model: scm, speed_kmh: 30}
    predictor: esprit
    gain_db: 0             # path gain

scheduler:
  policy: two-class            # or expected-rate, mismatched, round-robin
  utility: proportional-fair   # or max-min, alpha-fair, sum-rate
  rates: optimistic            # or outage
  selection: greedy            # or exhaustive
