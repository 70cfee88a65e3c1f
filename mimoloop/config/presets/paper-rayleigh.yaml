# The scenario of Section V-A in Shirani-Mehr, Caire and Neely, "MIMO Downlink Scheduling with
# Non-Perfect Channel State Knowledge" (arXiv:0904.1409): independent Rayleigh fading in every slot.
# Only antennas and users are required.
seed: 1
antennas: 4
snr_db: 20                 # total transmit power over noise

warmup_slots: 4000         # not scored: the queues settle
slots: 40000
transport: in-process      # or zeromq, with one process per UE

users:
  - count: 2
    channel: rayleigh
    predictor: blind       # reports a vector that has nothing to do with its channel
  - count: 6
    channel: rayleigh
    predictor: perfect     # reports its true channel

scheduler:
  policy: two-class            # or expected-rate, mismatched, round-robin
  utility: proportional-fair   # or max-min, alpha-fair, sum-rate
  rates: optimistic            # or outage
  selection: exhaustive        # or greedy
