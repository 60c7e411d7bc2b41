"""Lists what programs may rely on: names, arguments, flags and Companion's fields.

    .venv/bin/python tests/surface.py CHECKOUT > tests/fixtures/surface-COMMIT.json

A release stores its list once, and test_compatibility.py holds every later version to it.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import yaml
from gnuradio import ofdm_im
from gnuradio.ofdm_im.cli.main import COMMANDS


def is_ours(value):
    return getattr(value, "__module__", "").startswith(ofdm_im.__name__)


def arguments(function):
    """Each argument's name, kind and default, in order."""
    return [
        [
            each.name,
            each.kind.name,
            "required" if each.default is each.empty else repr(each.default),
        ]
        for each in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """The public attributes that this project gives a class, with the methods' arguments."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    public = (name for name in sorted(names) if name[0] != "_" or name in ("__init__", "__call__"))
    found = {name: getattr(cls, name, None) for name in public}
    return {
        name: arguments(m) if inspect.isroutine(m) and callable(m) else None
        for name, m in found.items()
    }


def public_callables():
    """Each public function and method, named after the first public class that has it."""
    found = {name: getattr(ofdm_im, name) for name in ofdm_im.__all__}
    classes = sorted(filter(inspect.isclass, found.values()), key=lambda cls: len(cls.__mro__))
    names = {value: name for name, value in found.items() if inspect.isfunction(value)}
    for cls in classes:
        for name, signature in members(cls).items():
            if signature is not None:
                names.setdefault(getattr(cls, name), f"{cls.__name__}.{name}")
    return {name: function for function, name in names.items()}


def described(value):
    if inspect.isclass(value):
        return members(value)
    return {"": arguments(value) if callable(value) else None}


def actions(command):
    """Each flag or positional argument of a command, as argparse holds it."""
    module = importlib.import_module(f"{ofdm_im.__name__}.cli.{command.replace('-', '_')}")
    module.add_arguments(parser := argparse.ArgumentParser())
    return {flag: each for each in parser._actions for flag in each.option_strings or [each.dest]}


def flags(command):
    """The same with their fixed choices."""
    return {
        flag: {"choices": action.choices and list(action.choices), "required": action.required}
        for flag, action in actions(command).items()
    }


def companion_blocks(checkout):
    """Each block's fields with their options, and the ids of its message ports."""
    definitions = (yaml.safe_load(p.read_text()) for p in sorted(Path(checkout).glob("grc/*.yml")))
    return {
        block["id"]: {
            "fields": {p["id"]: list(map(str, p.get("options", []))) for p in block["parameters"]},
            "ports": [
                f"{side} {port.get('id', place)}"
                for side in ("inputs", "outputs")
                for place, port in enumerate(block.get(side, []))
            ],
        }
        for block in definitions
        if "id" in block
    }


if __name__ == "__main__":
    values = {name: getattr(ofdm_im, name) for name in ofdm_im.__all__}
    modules = {}
    for name, module in ofdm_im._HOMES.items():
        modules.setdefault(module, []).append(name)
    surface = {
        "modules": {**modules, "cli.main": ["main"]},
        "names": {name: described(value) for name, value in values.items()},
        "commands": {command: flags(command) for command in COMMANDS},
        "blocks": companion_blocks(sys.argv[1]),
    }
    sections = (
        f' "{section}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in table.items())
        + "\n }"
        for section, table in surface.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
