"""Step 6: what is tried again when a check fails. Start with `remedies.py`."""
