"""Between frames and a radio or a capture: the front end, devices, and why nothing decodes."""
