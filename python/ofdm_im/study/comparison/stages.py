"""Turns a method's name, such as slm:candidates=4+idea.py:mine, into the stages of a chain."""

import contextlib
import functools
import hashlib
import inspect
import re
import sys
import traceback
import types
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.index_modulation import IndexModulation
from ...files.documents import checked_path, decode_text, read_bytes
from ..papr.candidates import choose_candidates
from . import detectors
from .methods import ace, clip, compand, dft, dither, multilevel, none, peak, pts, slm
from .methods.signals import OVERSAMPLING

METHODS: dict[str, Callable[..., Any]] = {
    "none": none.none,
    "slm": slm.Slm,
    "pts": pts.Pts,
    "clip": clip.clip,
    "peak": peak.PeakReduction,
    "dither": dither.dither,
    "multilevel": multilevel.multilevel,
    "ace": ace.ace,
    "compand": compand.Companding,
    "dft": dft.DftSpreading,
}
DETECTORS: dict[str, Callable[..., Any]] = {
    "ml": detectors.MaximumLikelihood,
    "llr": detectors.CarrierLlr,
    "greedy": detectors.Greedy,
}
_BUILT_IN = METHODS | DETECTORS
_STAGE = re.compile(
    rf"\s*(?:(?P<built_in>{'|'.join(_BUILT_IN)})|(?P<file>.+?\.py):(?P<name>\w+))"
    r"(?::(?P<parameters>[^+]*?))?\s*(?:\+(?=.)|$)",
    re.IGNORECASE,
)
_TRUTH = {"yes": True, "true": True, "no": False, "false": False}


class MethodError(ValueError):
    """A method failed or is refused. The message names it."""


@contextlib.contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Turn any failure into a `MethodError` with the cause, and its line in a user's code."""
    try:
        yield
    except MethodError:
        raise
    except (Exception, SystemExit) as error:
        frames = [
            (Path(frame.f_code.co_filename), line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not str(frame.f_globals.get("__name__")).startswith(("gnuradio.", "contextlib"))
        ]
        places = [f" (line {n} of {file.name})" for file, n in frames if file == frames[0][0]]
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        raise MethodError(f"method {name}: {kind}{error}{''.join(places[-1:])}") from error


@dataclass(frozen=True)
class UserFile:
    """A function or a class in a file. The text goes along, so that a cluster needs no copy."""

    path: Path
    text: str
    name: str

    def load(self) -> Callable[..., Any]:
        found = getattr(_module(self.path, self.text), self.name, None)
        if not callable(found):
            raise ValueError(f"{self.path.name} has no function or class called {self.name}")
        return found

    def helpers(self) -> list[str]:
        """A hash of each module that was imported from beside the file."""
        modules = list(sys.modules.items())
        files = {name: getattr(each, "__dict__", {}).get("__file__", "") for name, each in modules}
        return [
            hashlib.sha256(read_bytes(file)).hexdigest()
            for name, file in sorted(files.items())
            if str(file).startswith(str(self.path.parent / name.partition(".")[0]))
        ]


@functools.lru_cache(maxsize=64)
def _module(path: Path, text: str) -> types.ModuleType:
    module = types.ModuleType(f"ofdm_im_method_{uuid.uuid4().hex}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:  # as a script may, it imports the files beside it
        sys.path.append(str(path.parent))
    exec(compile(text, path, "exec"), vars(module))
    return module


@dataclass(frozen=True)
class Stage:
    """A function NAME(blocks, im, …) or a class NAME(im, …), with its further arguments."""

    code: Callable[..., Any] | UserFile
    parameters: Mapping[str, Any]

    def build(self, im: IndexModulation, seed: int) -> Any:
        """An object with any of transmit, receive and detect. Each end of a link has its own."""
        code = self.code.load() if isinstance(self.code, UserFile) else self.code
        is_class = inspect.isclass(getattr(code, "func", code))  # it may be a functools.partial
        names = list(inspect.signature(code).parameters)
        arguments = {"rng": np.random.default_rng(seed)} if "rng" in names else {}
        arguments |= self.parameters
        try:
            inspect.signature(code).bind(*[im] if is_class else [None, im], **arguments)
        except TypeError as error:
            given = "im" if is_class else "blocks, im"
            raise ValueError(
                f"{error}. It takes ({', '.join(names)}), and gets ({given}) and its parameters"
            ) from None
        if not is_class:
            return Function(lambda blocks: code(blocks, im, **arguments))
        built = code(im, **arguments)
        if not any(hasattr(built, name) for name in ("transmit", "receive", "detect")):
            raise ValueError("a class needs at least one of transmit, receive and detect")
        return built

    def to_dict(self) -> dict[str, Any]:
        """What must be the same for a saved chunk to count. Nobody can tell that of a closure."""
        if isinstance(self.code, UserFile):
            code = [self.code.text, self.code.name, *self.code.helpers()]
        else:
            code = [self.code.__name__ if self.code in _BUILT_IN.values() else uuid.uuid4().hex]
        return {"code": code, "parameters": self.parameters}


@dataclass(frozen=True)
class Function:
    """A method that only changes the blocks, and has nothing for the receiver."""

    transmit: Callable[[Any], Any]


def stages_of(method: Any, im: IndexModulation, slm_options: Mapping[str, Any]) -> list[Stage]:
    """Of a name, a function, a class, or a list of those. `slm_options` are defaults for "slm"."""
    if isinstance(method, list | tuple):
        return [stage for part in method for stage in stages_of(part, im, slm_options)]
    if callable(method):
        return [Stage(method, {})]
    if not isinstance(method, str) or not (match := _STAGE.match(method)):
        raise ValueError(
            f"choose from {', '.join(METHODS)}, or give your own function or class as FILE.py:NAME"
        )
    parameters = dict(map(_parameter, filter(None, (match["parameters"] or "").split(","))))
    if match["file"]:
        path = checked_path(match["file"])
        file = UserFile(path.resolve(), decode_text(read_bytes(path)), match["name"])
        stage = Stage(file, parameters)
    elif (code := _BUILT_IN[match["built_in"].lower()]) is slm.Slm:
        stage = Stage(code, _slm_parameters(im, {**slm_options, **parameters}))
    else:
        stage = Stage(code, parameters)
    rest = method[match.end() :]
    return [stage, *(stages_of(rest, im, slm_options) if rest else [])]


def _slm_parameters(im: IndexModulation, options: dict[str, Any]) -> dict[str, Any]:
    """Files are read here, once, since a cluster's workers may not have them."""
    known = [*list(inspect.signature(choose_candidates).parameters)[1:], "select_at"]
    if unknown := options.keys() - known:
        raise ValueError(f"slm has no parameter {min(unknown)!r}, but {', '.join(known)}")
    select_at = options.pop("select_at", OVERSAMPLING)
    return {"candidates": choose_candidates(im, **options), "select_at": select_at}


def _parameter(text: str) -> tuple[str, Any]:
    """A name and its value, which is a number, yes or no, or else text.

    >>> _parameter("level=-1.5"), _parameter("permute=no"), _parameter("phases=binary")
    (('level', -1.5), ('permute', False), ('phases', 'binary'))
    """
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name.isidentifier() and value):
        raise ValueError(f"write parameters as NAME=VALUE,NAME=VALUE, and not as {text!r}")
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return name, number(value)
    return name, _TRUTH.get(value.lower(), value)
