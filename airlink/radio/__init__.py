"""Drivers for real radios. None imports its vendor's library until a radio is opened."""
