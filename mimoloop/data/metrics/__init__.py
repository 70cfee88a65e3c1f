"""From the slots of a run to its records and its summary. Nothing here writes a file."""
