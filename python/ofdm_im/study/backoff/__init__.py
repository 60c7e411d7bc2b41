"""What SLM is worth at an amplifier, over a range of back-offs."""
