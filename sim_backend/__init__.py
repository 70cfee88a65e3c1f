"""The simulated world. Only this package knows the true channel."""
