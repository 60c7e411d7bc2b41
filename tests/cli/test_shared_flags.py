"""A flag takes the same values in every command that has it."""

import argparse
import collections
import json

import pytest
import surface
from gnuradio.ofdm_im.cli.main import COMMANDS

USES = collections.defaultdict(dict)
for command in COMMANDS:
    for flag, action in surface.actions(command).items():
        USES[flag][command] = action
del USES["--candidates"]["design"]  # it makes the file that the others may take for a count

WORDS = [
    *(str(sign * size) for sign in (1, -1) for size in (0, 1, 4, 8, 31, 51, 101, 150, 201, 4090)),
    *(str(2**31), str(2**64), "+4", "0.5", "1e3", "1_000", "nan", "inf", "", "a.json"),
    *("6dB", "-25 dB", "2.4G", "250kHz", "45%", "QPSK", "16-qam", "LDPC", "5/6", "awgn", "ci16"),
]


def value_of(action, word):
    """What the flag makes of `word`. Where a study takes a sweep, that is a sweep of one value."""
    if action.nargs == 0:
        return "takes none"
    try:
        value = (action.type or str)(word)
    except (argparse.ArgumentTypeError, ValueError):
        return "refused"
    if action.choices and value not in action.choices:
        return "refused"
    return repr(value[0] if isinstance(value, list) else value)


@pytest.mark.parametrize("flag", [f for f, uses in USES.items() if len(uses) > 1 and f[0] == "-"])
def test_a_flag_takes_the_same_values_in_every_command(flag):
    choices = [str(choice) for action in USES[flag].values() for choice in action.choices or []]
    for word in [*WORDS, *choices]:
        values = {command: value_of(action, word) for command, action in USES[flag].items()}
        assert len(set(values.values())) == 1, (word, values)


def test_the_largest_values_of_the_studies_work_in_the_loopback(app, data):
    line = f"loopback --input data --json --seed {2**64 - 1} --packet-size 4095 --snr 200dB"
    assert json.loads(app(line).out)["identical"]


def test_a_negative_value_with_a_unit_is_not_taken_for_a_flag(app):
    assert "must be from -200 to 0, not -300dB" in app("tune --evm -300dB", status=2).err
