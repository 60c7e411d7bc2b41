"""Step 5: from soft bits to a payload, in as many rounds as help. Start with `decoder.py`."""
