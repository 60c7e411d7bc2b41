"""Step 3: equalises a payload's carriers, and follows what drifts. Start with `tracker.py`."""
