"""Step 1: cleans the samples, and finds where frames open. Start with `scanner.py`."""
