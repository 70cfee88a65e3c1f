"""Refusing a run that cannot fit in memory, before it starts."""
