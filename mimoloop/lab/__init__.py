"""Work on radios beside a run: the permission to transmit, checking a set-up, and sounding a channel."""
