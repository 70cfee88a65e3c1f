"""Estimating what an oscillator adds to the channel estimates, so that they can be predicted."""
