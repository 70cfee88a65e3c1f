"""Forward error correction: the LDPC codes and transport blocks of 5G NR (3GPP TS 38.212)."""
