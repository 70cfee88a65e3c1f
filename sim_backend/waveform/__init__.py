"""The simulated air at waveform level: samples through multipath and imperfect radios."""
