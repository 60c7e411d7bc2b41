"""With several antennas: finds their copies of each frame, to decode as one. See `combiner.py`."""
