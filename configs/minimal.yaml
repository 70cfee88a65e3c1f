# The least that a config needs. docs/config.md lists the defaults.
antennas: 4
users:
  - count: 8
