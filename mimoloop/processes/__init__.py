"""UE processes and signals."""
