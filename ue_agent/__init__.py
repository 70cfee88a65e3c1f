"""One user. It knows what its receiver got, and never the true channel or the queues."""
