"""The spatial channel model (SCM) of 3GPP TR 25.996, for one sector and single-antenna users."""
