"""Reading channel recordings, however they were saved."""
