"""Step 4: votes on each symbol's candidate, and makes its soft bits. See `candidate.py`."""
