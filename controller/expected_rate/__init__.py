"""Scheduling for the largest expected weighted rate, given the CSI and its error (eq. 9, 10 and 18)."""
