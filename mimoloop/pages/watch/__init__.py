"""The live view of a run. It only reads the run's folder, so it cannot slow the loop."""
