"""The distribution of the PAPR, and the paper's figures."""
