"""What the steps share: the layout's tables, the FFT, a frame's record and the budget of work."""
