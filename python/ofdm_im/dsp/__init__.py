"""The paper, on arrays: index modulation, candidate sets, PAPR and amplifiers."""
