"""Writing and reading the folders of runs and sweeps. Nothing here computes a metric."""
