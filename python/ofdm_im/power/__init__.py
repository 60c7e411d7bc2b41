"""Amplifier models, and how to get the most power from an amplifier."""
