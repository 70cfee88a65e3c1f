"""The clustered delay lines (CDL) of 3GPP TR 38.901, from one panel to single-antenna users."""
