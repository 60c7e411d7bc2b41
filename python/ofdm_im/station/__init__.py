"""A two-way link: turns, acknowledgements and the choice of mode. Start with `protocol.py`."""
