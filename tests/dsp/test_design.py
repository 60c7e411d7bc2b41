"""Designed sets of candidates, their tables, and the files that hold them."""

import hashlib
import itertools
import json
import re

import numpy as np
import pytest
from commands import ROOT
from gnuradio.ofdm_im import CandidateSet, IndexModulation, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp.candidates import TABLES
from hypothesis import given
from hypothesis import strategies as st
from study_commands import run

PAPER = IndexModulation(16, 2, 4)
FIXTURE = ROOT / "tests/fixtures/candidates-v1.json"
SHIPPED = [
    tuple(map(int, row))
    for row in re.findall(r"^ *(\d+) +(\d+) +(\d+) +(\d+)$", (TABLES / "remake").read_text(), re.M)
]


def worst_pair(slm):
    """The largest μ and the largest covariance, from the paper's sums as matrix products."""
    mus, covariances, size = [], [], slm.carriers
    tones = np.exp(2j * np.pi * slm.permutations[:, :, None] * np.arange(size) / size)
    turned = tones * np.take_along_axis(slm.phases, slm.permutations, axis=1)[:, :, None]
    for u, v in itertools.combinations(range(min(len(slm), 16)), 2):
        mus.append(np.abs(tones[u].T @ tones[v].conj()).var(ddof=1))
        covariances.append(np.abs(turned[u].T @ turned[v].conj()).max() / size)
    return max(mus), max(covariances)


@pytest.mark.parametrize(("count", "most"), [(2, 16.5), (4, 18.5)])
@pytest.mark.parametrize("k", [2, 14])
def test_designed_permutations_beat_the_papers_best(count, most, k):
    assert worst_pair(CandidateSet.designed(IndexModulation(16, k, 4), count))[0] <= most


@pytest.mark.parametrize(("n", "groups", "count"), [row[:3] for row in SHIPPED] + [(6, 3, 3)])
def test_a_designed_set_keeps_the_groups_and_beats_random_sets(n, groups, count):
    im = IndexModulation(n, 1, groups)
    slm = CandidateSet.designed(im, count)
    assert slm.phases.shape == (count, n * groups)
    assert np.all(slm.permutations % groups == np.arange(n * groups) % groups)
    assert np.all(slm.phases[0] == 1)
    assert np.all(np.diff(slm.permutations[0]) == 1)
    rivals = [worst_pair(CandidateSet.random(im, count, seed)) for seed in range(3)]
    assert np.all(worst_pair(slm) < np.min(rivals, axis=0))


def test_the_script_lists_every_table_and_its_command_remakes_one_byte_for_byte(tmp_path):
    names = {f"n{n}-g{groups}-u{count}.json" for n, groups, count, _ in SHIPPED}
    assert names == {path.name for path in TABLES.glob("*.json")}
    (effort,) = (row[3] for row in SHIPPED if row[:3] == (4, 12, 2))
    sizes = "--n", 4, "--groups", 12, "--candidates", 2
    run("design", *sizes, "--effort", effort, "--out", tmp_path / "set.json")
    assert (tmp_path / "set.json").read_bytes() == (TABLES / "n4-g12-u2.json").read_bytes()


def test_a_computed_set_is_the_same_in_every_release_and_on_every_machine():
    """It goes on the air. The digest is of version 1.0, for a native and a generic processor."""
    document = json.dumps(CandidateSet.designed(IndexModulation(6, 1, 3), 3).to_dict())
    assert hashlib.sha256(document.encode()).hexdigest()[:16] == "3d76239fd3ad1a54"


def test_a_link_takes_the_file_that_design_writes(tmp_path):
    path = tmp_path / "new folder/set.json"
    run("design", "--layout", "default", "--n", 4, "--candidates", 8, "--out", path)
    frame = modulate(b"designed" * 20, Link(candidates=path))
    assert [p.payload for p in demodulate(frame, Link(candidates=path))] == [b"designed" * 20]
    assert not demodulate(frame, Link(candidates=8))


def test_a_size_past_the_limit_is_refused_and_the_old_file_stays(tmp_path):
    (path := tmp_path / "set.json").write_text("old")
    assert "too large" in run("design", "--groups", 256, "--out", path, status=2)
    assert path.read_text() == "old"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_still_loads(tmp_path, encoding):
    (path := tmp_path / "set.json").write_text(FIXTURE.read_text(), encoding, newline="\r\n")
    sent = CandidateSet.load(path).expand([1, 2, 3, 4])
    assert np.allclose(sent, [[1, 2, 3, 4], [3j, -2, -1j, 2.4 + 3.2j]])


@given(st.integers(1, 9), st.integers(0, 2**64 - 1))
def test_a_saved_set_loads_exactly(tmp_path, count, seed):
    slm = CandidateSet.random(PAPER, count, seed)
    slm.save(tmp_path / "set.json")
    loaded = CandidateSet.load(tmp_path / "set.json")
    assert np.array_equal(loaded.phases, slm.phases)
    assert np.array_equal(loaded.permutations, slm.permutations)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade"),
        ({"format": "gr-ofdm-im amplifier model"}, "not a 'gr-ofdm-im candidate set'"),
        ({"phases": None}, "'phases' is missing"),
        ({"phases": [[[2, 0]] * 4] * 2}, "magnitude 1"),
        ({"permutations": [[0, 1, 2, 3], [0, 0, 1, 2]]}, "every carrier once"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(tmp_path, change, message):
    (path := tmp_path / "set.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(ValueError, match=f"set.json: .*{message}"):
        CandidateSet.load(path)
