"""Forward error correction: the CRC, the codes and the interleaver."""
