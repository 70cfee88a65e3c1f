"""What a run leaves behind: per-slot records, their summary, and the folder that holds them."""
