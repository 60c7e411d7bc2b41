"""The frame: its layout, mode, preamble and header, a link's settings, and the modulator."""
