"""`ofdm-im compare` and `ofdm_im.compare`: the verdict, users' own methods, and what is written."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import scipy.special
from commands import ROOT
from gnuradio.ofdm_im import IndexModulation, MemoryPolynomial, Rapp, compare, oversample
from gnuradio.ofdm_im.study.checkpoints import fingerprint
from gnuradio.ofdm_im.study.comparison.chain import Chain
from gnuradio.ofdm_im.study.comparison.report import latex_text
from gnuradio.ofdm_im.study.comparison.stages import stages_of
from hypothesis import given
from hypothesis import strategies as st
from study_commands import column, local_cluster, rows, run, study

IM = IndexModulation(4, 2, 8)
SMALL = {"trials": 4000, "packets": 40, "packet_size": 20}
FLAGS = "--n", 4, "--groups", 8, "--trials", 4000, "--packets", 40, "--packet-size", 20
FIGURES = ["link_budget_db", "papr_db", "uncoded_awgn_snr_db", "coded_rayleigh_snr_db"]


def louder(blocks, im):
    blocks *= 1000j
    return blocks


def quieter(blocks, im):
    return blocks / 100


def buries(blocks, im):
    """A chirp has the lowest of peaks, and a trace of the data is left on it."""
    return np.exp(1j * np.pi * np.arange(im.carriers) ** 2 / im.carriers) + 1e-3 * blocks


class Leaks:
    """A constant envelope, with no filter."""

    def __init__(self, im):
        pass

    def transmit(self, blocks):
        return np.exp(1j * np.angle(oversample(blocks, 4)))


class Smuggles:
    """Sends a chirp, and all the data as side information."""

    def __init__(self, im):
        self.im, self.side_bits, self.places = im, im.bits_per_block, np.arange(im.bits_per_block)

    def transmit(self, blocks):
        return buries(blocks, self.im), self.im.demap(blocks) @ (1 << self.places)

    def receive(self, blocks, noise, side):
        return self.im.map(side[:, None] >> self.places & 1), noise * 1e-6


class Guesses:
    def __init__(self, im, rng):
        self.im, self.rng = im, rng

    def detect(self, blocks, noise):
        return self.rng.integers(2, size=(len(blocks), self.im.bits_per_block))


@pytest.fixture(scope="module")
def found():
    methods = ["none", "slm", "greedy", louder, quieter, buries, Leaks, Smuggles]
    return compare(methods, IM, **SMALL)


def test_a_method_that_only_scales_the_signal_gains_nothing(found):
    for name, added_db in ("louder", 60), ("quieter", -40):
        assert found[name].added_power_db.value == pytest.approx(added_db, abs=1e-3)
        for figure in FIGURES[:2]:
            expected = getattr(found["none"], figure).value
            assert getattr(found[name], figure).value == pytest.approx(expected, abs=0.3)
    for figure in FIGURES:  # with the same phase, the same noise has the very same effect
        expected = getattr(found["none"], figure).value
        assert getattr(found["quieter"], figure).value == pytest.approx(expected, abs=0.011)


def test_a_method_that_buries_the_data_has_a_low_papr_and_comes_last():
    found = compare([buries, "none", Leaks, "dft"], IndexModulation(16, 2, 2), **SMALL)
    assert [result.method for result in found] == ["none", "dft", "Leaks", "buries"]
    assert found["buries"].papr_db.value < found["none"].papr_db.value - 3
    assert np.isnan(found["buries"].link_budget_db.value)


def test_a_low_papr_cannot_be_bought_with_leakage_or_side_information(found):
    assert found["Leaks"].papr_db.value == pytest.approx(0, abs=0.02)
    assert 10 < found["Leaks"].aclr_db.value < 20
    for name, note in ("Leaks", "ACLR is"), ("Smuggles", "no room for a payload"):
        assert note in found[name].note
        assert np.isnan(found[name].link_budget_db.value)


def test_the_budget_is_the_back_off_and_the_snr_and_the_side_bits(found):
    """A packet has 160 bits of payload, in 6 blocks with 4 bits of side information each."""
    slm = found["slm"]
    assert slm.side_cost_db == pytest.approx(10 * np.log10(160 / (160 - 6 * 4)))
    parts = slm.output_backoff_db.value + slm.coded_awgn_snr_db.value + slm.side_cost_db
    assert slm.link_budget_db.value == pytest.approx(parts, abs=0.3)
    assert slm.link_budget_db.low < slm.link_budget_db.value < slm.link_budget_db.high


def test_the_back_off_keeps_the_aclr_in_a_plain_simulation(found, rng):
    x, leakages, backoffs = oversample(IM.random_blocks(rng, 3000), 4), [], []
    for gain in np.geomspace(0.3, 0.8, 12):
        y = Rapp()(gain * x / x.std())
        spectrum = np.mean(abs(np.fft.fft(y)) ** 2, axis=0)
        worse = max(spectrum[37:69].sum(), spectrum[-37:-5].sum())
        leakages.append(10 * np.log10(worse / spectrum[:32].sum()))
        backoffs.append(-10 * np.log10(y.var()))
    expected = np.interp(-40, leakages, backoffs)
    assert found["none"].output_backoff_db.value == pytest.approx(expected, abs=0.2)


def test_a_methods_own_detector_decides_its_errors(found):
    assert found["greedy"].link_budget_db.value > found["none"].link_budget_db.value + 1
    assert "never loses as few" in compare([Guesses], IM, **SMALL)["Guesses"].note


def test_plain_qpsk_follows_the_textbook_and_an_echo_in_the_amplifier_is_equalised():
    echo = MemoryPolynomial([[1j, 0, 0, 0, 0.3]], lead=1)
    found = compare("none", IndexModulation(4, 4, 8), amplifier=echo, trials=20, packets=200)[
        "none"
    ]
    textbook = 20 * np.log10(2**0.5 * scipy.special.erfcinv(2e-3))
    assert found.uncoded_awgn_snr_db.value == pytest.approx(textbook, abs=0.15)
    assert found.uncoded_rayleigh_snr_db.value == pytest.approx(26.98, abs=0.6)
    assert 2.3 < found.coded_awgn_snr_db.value < 3.8  # the capacity at this rate is at 2.3 dB
    behind = found.link_budget_db.value - found.output_backoff_db.value
    assert behind == pytest.approx(found.coded_awgn_snr_db.value, abs=0.6)


def test_under_a_loose_limit_it_is_the_distortion_that_sets_the_back_off():
    found = compare("none", IndexModulation(4, 4, 8, 64), aclr_db=22, **SMALL)["none"]
    assert found.aclr_db.value > 25


def test_the_manuals_methods_run_and_every_file_is_written(folder):
    page = (ROOT / "docs/compare.md").read_text()
    idea, reverse, _ = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(idea.strip().splitlines()) <= 10
    name = "=50% $a_b^{c}$ & #ü+μ~.py"
    (folder / name).write_text(idea + reverse, "utf-16")
    methods = [f"{name}:soften:level=5", f"slm+{name}:Conjugate"]
    printed = study("compare", folder, *FLAGS, "--methods", *methods)
    table = rows(folder / "compare.csv")
    assert {row["method"] for row in table} == {f"'{methods[0]}", methods[1]}
    assert sorted(column(table, "side_bits")) == [0, 5]
    assert np.diff(column(table, "link_budget_db")) > 0
    assert methods[1] in printed
    assert (folder / "compare.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "compare.pdf").read_bytes().startswith(b"%PDF")
    assert r"=50\% \$a\_b\textasciicircum{}\{c\}\$ \& \#ü+" in (folder / "compare.tex").read_text()


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_takes_the_table_with_any_names(folder):
    names = ["[a] *b* \\input{x} --\n\n`!` <|>", "ÅçŁő λΩ 中 \0 %#&$_^~"]
    compare(dict.fromkeys(names, "none"), IM, **SMALL, out=folder)
    document = r"\documentclass{article}\begin{document}\input{compare}\end{document}"
    (folder / "paper.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, timeout=60, input=b"")


@given(st.text(max_size=20))
def test_no_name_leaves_latex_a_sign_to_act_on(name):
    ours = r"\\[&%$#_{}]|\\text\w+\{(\\char34)?\}|\$\\\w+\$|\{[\[*]?\}"
    assert not set(re.sub(ours, "", latex_text(name))) & set("\\&%$#_{}^~\n")


@given(st.from_regex(r"\A(slm|pts|x\.py|level|[-+:=,1 .]){0,7}\Z"))
def test_any_name_is_read_or_refused(name):
    try:
        assert len(stages_of(name, IM, {})) >= 1
    except ValueError as error:
        assert re.search("choose from|NAME=VALUE|no parameter|x.py", str(error))


def without_times(folder):
    table = rows(folder / "compare.csv")
    return [{name: cell for name, cell in row.items() if "time" not in name} for row in table]


def test_a_file_gives_the_same_on_processes_on_a_cluster_and_from_its_chunks(folder):
    (folder / "idea.py").write_text(
        "def mine(blocks, im, rng):\n    return blocks + 0.1 * rng.normal(size=blocks.shape)"
    )
    line = "compare", *FLAGS, "--methods", "idea.py:mine"
    assert "Step 4 of 4" in run(*line, "--workers", 2, "--out", "pool")
    with local_cluster() as cluster:
        run(*line, "--scheduler", cluster.scheduler_address, "--out", "cluster")
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 5
    assert without_times(folder / "cluster") == (first := without_times(folder / "pool"))
    assert "Reused" in run(*line, "--workers", 1, "--out", "pool")
    assert without_times(folder / "pool") == first


@pytest.mark.parametrize("edited", ["idea.py", "rare_helper.py", "gain.txt"])
def test_no_chunk_is_reused_once_a_file_of_the_method_has_changed(folder, monkeypatch, edited):
    monkeypatch.delitem(sys.modules, "rare_helper", raising=False)
    monkeypatch.setattr("sys.path", list(sys.path))
    (folder / "rare_helper.py").write_text("UNUSED = 1")
    (folder / "gain.txt").write_text("1")
    (folder / "idea.py").write_text(
        "import numpy, rare_helper\ndef mine(x, im): return x * numpy.loadtxt('gain.txt') * 1"
    )

    def name_of_chunks():
        return fingerprint(Chain.tried("mine", "idea.py:mine", IM, "ml", {}))

    assert name_of_chunks() == (before := name_of_chunks())
    (folder / edited).write_text((folder / edited).read_text() + ("0" if "txt" in edited else "#"))
    assert name_of_chunks() != before


FUNCTION = "import numpy as np\ndef mine(blocks, im):\n    "
CLASS = "class mine:\n    def __init__(self, im): pass\n    "


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FUNCTION + "return blocks[:, 1:]", r"shape \(128, 31\), not \(128, 32\)"),
        (FUNCTION + "return blocks * np.nan", "NaN"),
        (FUNCTION + "return 0 * blocks", "sends 0 times"),
        (FUNCTION + "blocks *= 2", "Is a return missing"),
        (FUNCTION + "return blocks, np.ones(len(blocks))", "needs a class"),
        (FUNCTION + "return np.ones(3) @ blocks", r"matmul.*\(line 3 of idea.py\)"),
        (FUNCTION + "raise SystemExit", "SystemExit"),
        (FUNCTION + "return blocks if len(blocks) == 128 else {}['late']", "KeyError: 'late'"),
        (FUNCTION + "return (", "SyntaxError"),
        ("import absent_module", "No module named 'absent_module'"),
        ("def other(blocks, im): pass", "no function or class called mine"),
        ("def mine(blocks): pass", r"gets \(blocks, im\)"),
        (CLASS + "pass", "at least one of transmit"),
        (CLASS + "def receive(self, blocks, noise, side): return blocks, -noise", "negative"),
        (CLASS + "def detect(self, blocks, noise): return blocks.real", "detect returns has the"),
    ],
)
def test_a_users_mistake_is_named_with_its_method(folder, text, message):
    (folder / "idea.py").write_text(text)
    printed = study("compare", folder, *FLAGS, "--methods", "idea.py:mine", status=2)
    assert re.search(f"method idea.py:mine: .*{message}", printed)
    assert not (folder / "compare.csv").exists()


def test_ccdf_and_compare_take_phases_and_permutations_of_the_whole_block(folder, rng):
    phases = np.exp(2j * np.pi * rng.random((3, 32)))
    moves = rng.permuted(np.tile(np.arange(32), (3, 1)), axis=1)
    np.save("phases.npy", phases)
    np.savetxt("moves.csv", moves + 1, "%d", ",")
    blocks, candidates = IM.random_blocks(rng, 20_000), np.zeros((3, 20_000, 32), complex)
    for u in range(3):
        candidates[u][:, moves[u]] = blocks * phases[u][moves[u]]
    peaks = (abs(np.fft.ifft(candidates, norm="ortho")) ** 2).max(axis=2).min(axis=0)
    expected = np.quantile(10 * np.log10(peaks / 0.5), 0.999)

    files = "--phases", "phases.npy", "--permutations", "moves.csv", "--oversampling", 1
    printed = study("ccdf", folder, *FLAGS[:4], *files, "--trials", "3e4")
    assert float(printed.split()[-3]) == pytest.approx(expected, abs=0.15)
    assert "U=3, phases.npy, moves.csv" in printed
    study("compare", folder, *FLAGS, *files, "--trials", "2e4", "--methods", "slm")
    (row,) = rows(folder / "compare.csv", side_bits="2")
    assert float(row["papr_db"]) == pytest.approx(expected, abs=0.15)
    assert row["link_budget_db"]
