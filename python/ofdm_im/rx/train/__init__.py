"""Step 2: the channel, the noise and the header, from a frame's opening. See `training.py`."""
