"""The paper, on arrays: index modulation, candidates, the selector, their design, and PAPR."""
