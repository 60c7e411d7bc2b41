"""Runs the script that its first argument names, Companion, so that a text field gets a minus.

Companion has that key as a shortcut, which GTK serves before the field that is typed in. A search
for "ofdm-im" would become one for "ofdmim", and find nothing.
"""

import contextlib
import runpy
import sys
from typing import Any


def _let_text_fields_have_minus() -> None:
    import gi

    gi.require_version("Gtk", "3.0")
    from gi.repository import GObject, Gtk

    def on_key(window: Any, event: Any) -> bool:
        is_typed = event.string == "-" and isinstance(window.get_focus(), Gtk.Entry)
        return is_typed and window.propagate_key_event(event)

    def on_realize(widget: Any) -> bool:
        if isinstance(widget, Gtk.ApplicationWindow):
            widget.connect("key-press-event", on_key)
        return True  # keeps the hook

    GObject.add_emission_hook(Gtk.Widget, "realize", on_realize)


if __name__ == "__main__":
    del sys.path[0], sys.argv[0]  # this folder, whose modules could hide others, and this file
    with contextlib.suppress(ImportError, ValueError):  # Companion itself says that GTK is missing
        _let_text_fields_have_minus()
    runpy.run_path(sys.argv[0], run_name="__main__")
