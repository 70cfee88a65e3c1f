"""Work on radios beside a run: checking a set-up, and sounding a channel."""
