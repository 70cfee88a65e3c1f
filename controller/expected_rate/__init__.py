"""Scheduling by the conditional expected weighted rate (eq. 9, 10 and 18)."""
