"""Numba inner loops. They trust their arguments: `dsp` and `link` check them first."""
