"""Packets: the frame format, the modulator and the receiver, without GNU Radio."""
