"""Bit errors and packet loss against the SNR."""
