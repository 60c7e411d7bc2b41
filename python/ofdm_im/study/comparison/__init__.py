"""Ranks methods of PAPR reduction, the user's own among them, by their link budget."""
