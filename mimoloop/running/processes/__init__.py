"""The child processes of a run, and the signals and interpreter settings of every process."""
