"""Signals end a command as `ending.py` describes."""

from ...ending import stopping_on_signals as stopping_on_signals
