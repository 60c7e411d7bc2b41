"""Keeps working the imports of modules that held public names in an earlier release."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "dsp.amplifiers": "power.amplifiers",
    "dsp.amplify": "power.amplify",
    "dsp.fitting": "power.fitting",
    "link.receiver": "rx.demodulator",
}
_PREFIX = f"{__package__}."


class MovedModules:
    """An import hook that answers each old name in `MOVED` with the module in its new place."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # Python then makes an empty module, which `exec_module` replaces

    def exec_module(self, module: ModuleType) -> None:
        new_name = _PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = import_module(new_name)
