"""Step 4: undoes the candidates, demaps and decodes. Start with `decoder.py`."""
