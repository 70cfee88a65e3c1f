"""Radios in software, for the vendors' own client libraries, with the simulated channel between them."""
