"""Explicit SIMD vectors for Numba, with an FFT and a FIR filter. Nothing here knows of OFDM."""
