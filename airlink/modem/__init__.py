"""The OFDM modem: from bits to samples and back. It does no I/O and reads no clock."""
