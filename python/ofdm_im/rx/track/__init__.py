"""Step 3: equalises a payload while following what drifts. Start with `tracker.py`."""
