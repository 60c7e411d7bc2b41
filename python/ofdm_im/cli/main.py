"""Finds the subcommand and turns its errors into a message and an exit status.

A subcommand is a module of this package with `add_arguments(parser)` and `run(args) -> int`. Only
the one that is asked for is imported, and it loads NumPy and GNU Radio no sooner than in `run`.
"""

import argparse
import io
import json
import re
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..ending import stderr_may_be_gone
from ..errors import BadInput, JobFailed

COMMANDS = {
    "loopback": "carry a file through transmitter, amplifier, channel and receiver",
    "tx": "send a file, a pipe or UDP to a radio or a recording",
    "rx": "receive from a radio or a recording",
    "link": "join two machines by a two-way link that picks its own mode",
    "paper": "draw the paper's result figures",
    "ccdf": "measure the distribution of the PAPR",
    "ber": "measure bit errors and packet loss",
    "backoff": "measure what SLM, peak reduction and predistortion are worth at the amplifier",
    "compare": "rank methods of PAPR reduction, your own among them, by their link budget",
    "design": "design a set of candidates",
    "fit-hpa": "fit an amplifier model to measurements",
    "tune": "find the peak reduction, predistortion and back-off for an amplifier",
    "companion": "open GNU Radio Companion with the blocks in its list",
    "doctor": "check the installation and say how to fix it",
}


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ofdm-im",
        description="OFDM with index modulation and selected mapping.",
        epilog="Exit status: 0 done, 1 the job failed or data is missing, 2 bad usage or input.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Before Python 3.14, argparse would take -300k, -25dB or -4:8 for an unknown flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        if name in argv[:1]:
            module = import_module(f".{name.replace('-', '_')}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args, unknown = parser.parse_known_args(argv)
    if unknown:  # so that the usage shown is the command's
        commands.choices[args.command].error(f"unrecognized arguments: {' '.join(unknown)}")
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run `ofdm-im` and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # Windows' code pages lack the signs in a report
    args = _parse(sys.argv[1:] if argv is None else argv)
    try:
        return args.run(args)
    except JobFailed as error:
        message, status = str(error), error.status
    except ValueError as error:
        message, status = str(error), BadInput.status
    except ModuleNotFoundError as error:
        message, status = f"{error}. `ofdm-im doctor` says how to install it", JobFailed.status
    except (OSError, ImportError) as error:
        message, status = str(error), JobFailed.status
    except KeyboardInterrupt as stop:
        message, status = str(stop) or "interrupted", getattr(stop, "status", 130)
    line = f"ofdm-im {args.command}: {message}"
    if getattr(args, "json", False):
        line = json.dumps({"event": "error", "message": message, "status": status})
    with stderr_may_be_gone():
        print(line, file=sys.stderr)
    return status
