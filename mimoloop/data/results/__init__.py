"""What each kind of result holds: its fields, with their units. `metrics` computes them."""
