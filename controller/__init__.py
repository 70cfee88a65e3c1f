"""The base station. It knows the UEs' reports and never the true channel."""
