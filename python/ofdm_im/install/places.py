"""Where this copy of the module lies, and where GNU Radio's tools look."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
IN_CHECKOUT = PACKAGE.parent.name != "gnuradio"
_DATA = PACKAGE.parents[1] if IN_CHECKOUT else PACKAGE
DEFINITIONS, EXAMPLES = _DATA / "grc", _DATA / "examples"
LIBRARIES = ("numba", "scipy", "matplotlib", "sigmf", "tqdm")
MODULE = "import gnuradio.ofdm_im as m, pathlib; print(pathlib.Path(m.__file__).resolve().parent)"
NO_COMPANION = "GNU Radio Companion is not on PATH. Install it, or activate its environment"

_BLOCK_FOLDERS = """
from gnuradio import gr
for place in ("local", "global"):
    print(gr.prefs().get_string("grc", place + "_blocks_path", ""))
"""


def ask(code: str, python: str = sys.executable, seconds: float = 60) -> tuple[bool, str]:
    """Run `code` in a new Python, which may crash. Gives success, and its output or error."""
    try:
        done = subprocess.run(
            [python, "-c", code], capture_output=True, text=True, timeout=seconds, cwd=os.sep
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    if done.returncode:
        return False, done.stderr.strip().rpartition("\n")[2] or "it crashed"
    return True, done.stdout.removesuffix("\n")


def tool(name: str) -> str | None:
    """One of GNU Radio's scripts: the one beside this Python, or else on PATH."""
    folders = [os.path.join(prefix, "bin") for prefix in (sys.prefix, sys.base_prefix)]
    return shutil.which(name, path=os.pathsep.join([*folders, os.environ.get("PATH", "")]))


def companions_python() -> str | None:
    """The interpreter that the first line of plain `gnuradio-companion` names."""
    if (script := tool("gnuradio-companion")) is None:
        return None
    with open(script, "rb") as file:
        words = os.fsdecode(file.readline(1024)).removeprefix("#!").split()
    return next((shutil.which(word) for word in words if "python" in Path(word).name), None)


def configured_block_paths() -> tuple[str, str]:
    """Companion's settings local_blocks_path and global_blocks_path."""
    worked, answer = ask(_BLOCK_FOLDERS)
    lines = answer.split("\n")
    return (lines[-2], lines[-1]) if worked else ("", "")


def python_path_command() -> str:
    """The shell command that shows this copy to a Python."""
    return f'export PYTHONPATH={shlex.quote(str(PACKAGE.parents[1]))}:"$PYTHONPATH"'
