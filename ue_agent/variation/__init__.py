"""Predicting how the channel varies within a subband and a slot, so that beams can follow it."""
