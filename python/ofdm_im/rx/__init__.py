"""The receiver, from a stream of samples to packets. Start with `demodulator.py`."""
