"""What the block definitions call, so that in Companion every slider either works or is refused.

Companion calls a block's setters when a variable changes, and does nothing for a field that has
none. `check_sliders` finds such fields while the flowgraph is edited: it tries other positions of
each control on Companion's own model of the flowgraph, and sees what would change.
"""

import ast
import contextlib
import inspect
import numbers
import re
from collections.abc import Iterator
from typing import Any

from .plumbing.base import log

_CONTROLS = ("variable_qtgui_", "variable_function_probe")  # their blocks' ids start so
_POSITIONS = ("start", "stop", "minimum", "maximum", "true", "false", "pressed", "released")
_NOT_CODE = ("id", "name", "enum", "gui_hint", "import", "_multiline")  # types of field


@contextlib.contextmanager
def refusals_logged() -> Iterator[None]:
    """Logs a `ValueError`. In a slider's callback, it would end the program."""
    try:
        yield
    except ValueError as error:
        log("ofdm_im", "warn", f"the last setting stays, because {error}")


def check_sliders() -> bool:
    """For a block definition's asserts. Gives the block an error for a control it cannot follow."""
    frame = inspect.currentframe()
    while frame and not getattr(frame.f_locals.get("self"), "is_block", False):
        frame = frame.f_back
    if frame is None:
        return True
    block = frame.f_locals["self"]
    uses = {each: _names_used(each) for each in block.parent_flowgraph.get_variables()}
    for control in (each for each in uses if each.key.startswith(_CONTROLS)):
        changed, followers = {control.name}, []
        for variable, names in uses.items():  # each comes after those that it uses
            if names & changed:
                changed.add(variable.name)
                followers.append(variable)
        if not _names_used(block) & changed:
            continue
        if block.is_variable:
            _expose(block)
        else:
            _refuse_if_needed(block, control, followers, changed)
    return True


def _refuse_if_needed(block: Any, control: Any, followers: list[Any], changed: set[str]) -> None:
    for value in _values_of(control):
        names = {**block.parent_flowgraph.namespace, control.name: value}
        try:
            for variable in followers:
                fields = _fields(variable, names, changed)
                names[variable.name] = eval(variable.value, names, fields)
            what = _what_cannot_follow(block, _fields(block, names, changed))
        except Exception:  # a position that is refused when the slider gets there
            continue
        if what:
            block.add_error_message(
                f"{what} cannot change while the flowgraph runs, but the control '{control.name}' "
                "changes it. Use a Variable or a Parameter in place of that control."
            )
            return


def _what_cannot_follow(block: Any, then: dict[str, Any]) -> str | None:
    """What would change and may not, if the block's fields had the values `then`."""
    now, setters = dict(block.namespace), " ".join(block.templates.get("callbacks") or [])
    for port in (*block.inputs_data, *block.outputs_data):
        length = str(port.get("vlen", 1)).strip().removeprefix("${").removesuffix("}")
        if eval(length, now) != eval(length, then):
            return "The length of a vector"
    for key, field in block.params.items():
        has_setter = re.search(rf"\$\{{[^}}]*\b{key}\b", setters)
        if not has_setter and field.hide != "all" and repr(now[key]) != repr(then[key]):
            return f"'{field.name}'"
    return None


def _values_of(control: Any) -> list[Any]:
    """A few values that a control can take, the nearest first."""
    fields = {key: f.get_evaluated() for key, f in control.params.items() if f.hide != "all"}
    value = fields.get("value")
    listed = [each for key, each in fields.items() if key in _POSITIONS or key[:-1] == "option"]
    listed += fields.get("options") or []
    if not isinstance(value, numbers.Real) or (listed and "step" not in fields):
        return listed
    step = fields.get("step", 1)
    near = [value + step, value - step, 2 * value, value // 2]  # of which some are refused
    low, high = fields.get("start", min(near)), fields.get("stop", max(near))
    return [each for each in near if low <= each <= high] + listed


def _fields(block: Any, names: dict[str, Any], changed: set[str]) -> dict[str, Any]:
    """The values of a block's fields, given `names`."""
    fields = dict(block.namespace)
    for key, field in block.params.items():
        if _names_in(field) & changed:
            fields[key] = eval(field.to_code(), names)
    return fields


def _names_used(block: Any) -> set[str]:
    return {name for field in block.params.values() for name in _names_in(field)}


def _names_in(field: Any) -> set[str]:
    if field.dtype.startswith(_NOT_CODE):
        return set()
    try:
        nodes = ast.walk(ast.parse(field.to_code(), mode="eval"))
    except (SyntaxError, ValueError):
        return set()
    return {node.id for node in nodes if isinstance(node, ast.Name)}


def _expose(variable: Any) -> None:
    """Write `link.x` as `(link).x` in every field. Only so does Companion update that field."""
    dotted = re.compile(rf"""("[^"]*"|'[^']*')|(?<![\w.]){variable.name}(?=\.)""")  # not in strings
    for block in variable.parent_flowgraph.blocks:
        for field in block.params.values():
            if f"{variable.name}." in field.value and variable.name in _names_in(field):
                field.set_value(dotted.sub(lambda found: found[1] or f"({found[0]})", field.value))
