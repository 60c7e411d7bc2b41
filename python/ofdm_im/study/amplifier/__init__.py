"""Fitting a model to an amplifier, and what each stage of a drive gains at it."""
