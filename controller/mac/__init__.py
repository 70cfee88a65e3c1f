"""Between the scheduler and the modem: modulation and coding, retransmissions, and the bytes to send."""
