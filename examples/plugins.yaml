# Both examples at once. A file's path starts at this config.
antennas: 4
transport: zeromq
users:
  - count: 4
    channel: {model: sinusoids, angles: packed, speed_kmh: 10}
    predictor: {name: "rotating_hold:RotatingHold", options: {forgetting: 0.995}}
scheduler:
  policy: regularised:Regularised
  policy_options: {streams: 3}
