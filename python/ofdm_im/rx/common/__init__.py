"""What all the receiver's steps use: the layout's tables, the FFT and the carriers' weights."""
