"""The search for a drive is in `power/`."""

from ..power.drive_search import Limits, Outcome

__all__ = ["Limits", "Outcome"]
