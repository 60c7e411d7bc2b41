"""The README and the manual: their commands and programs run, and their links lead somewhere.

Each page runs from top to bottom in a new folder. A `text` block shows some of the lines that the
block before it prints, with "…" for what is left out of a line. A command that is meant to fail
ends in a comment such as `# exits with 1`.
"""

import functools
import itertools
import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from commands import ROOT, call
from gnuradio import ofdm_im
from gnuradio.ofdm_im.cli import main
from gnuradio.ofdm_im.cli.reports import progress

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SPECIFICATIONS = {"frame.md", "transfer-format.md", "station-protocol.md", "file-formats.md"}
GUIDES = [page for page in PAGES if page.name not in SPECIFICATIONS]

# Every study gets these settings, so that it takes seconds and not minutes. Its figures are then
# rough, so only the labels of its tables are compared with the page's.
SHRUNK = {"trials": 200, "packets": 40, "packet_size": 10, "workers": 1}
# `link --demo` then reports once. Rounding can decide a frame in a fade, and so all later figures.
DEMO = "--duration 1.1"

# A command that needs a radio, root, a window or another program is only parsed. So are `doctor`
# and the compiling of examples, which take seconds, and which their own tests run in the same way.
ONLY_PARSED = re.compile(r"soapy:|uhd:|pluto:|udp:|--tun|--scheduler|companion|build/|doctor")
RUN_IN_A_SHELL = {"ofdm-im", "python", "cat", "echo", "head"}
# These install, need root, run for minutes, or are other people's.
NOT_RUN = re.compile(
    r"(\.|cd|git|cmake|ffmpeg|ffplay|wg|ip|nft) |scripts/|.*(sudo|pip |numpy=|-m venv|benchmarks/)"
)
NUMBER = r"[-+]?\d+(?:\.\d+)?"


def code_blocks(page):
    """The text before each block, its language and its code. An indented block is of commands."""
    pattern = r"([^\n]*)\n\n(?:```(\w+)\n(.*?)^```|((?:    [^\n]*\n)+))"
    text = page.read_text().replace("```\n\n```", "```\n\n\n\n```")
    for before, language, fenced, indented in re.findall(pattern, text, re.DOTALL | re.MULTILINE):
        yield before, language or "sh", fenced or textwrap.dedent(indented)


def parsed(command):
    """The flags of each `ofdm-im` in a pipeline."""
    found = re.findall(r"(?:^|\| +)ofdm-im ([^|]*)", command)
    return [main._parse(shlex.split(each, comments=True)) for each in found]


def files_here():
    return {path.name: path.read_bytes() for path in Path.cwd().iterdir() if path.is_file()}


def run_once(command, args, status, app, runs):
    """Run it in this process. If another page has done so on the same input, take that result."""
    before = files_here()
    key = command.strip(), *(before.get(word) for word in re.findall(r"[^ :+]+", command))
    if key not in runs:
        with mock.patch.object(main, "_parse", return_value=args):
            runs[key] = "".join(app("", status)), files_here().items() - before.items()
    printed, written = runs[key]
    for name, content in written:
        Path(name).write_bytes(content)
    return printed


def run_command(line, app, runs):
    """What the command prints, or None if it is not run; and whether it was shrunk."""
    command, _, comment = line.removeprefix(".venv/bin/").partition(" #")
    status = int(comment.split()[-1]) if "exits with" in comment else 0
    stages = parsed(command.replace("--demo", f"{DEMO} --demo"))
    for name in [name for args in stages for name in getattr(args, "flowgraphs", [])]:
        assert (ROOT / f"examples/{name}.grc").exists()
    if NOT_RUN.match(command) or ONLY_PARSED.search(command):
        return None, False
    if stages and not re.search(r" [|<>] ", command):
        settings = vars(stages[0])
        if is_study := "trials" in settings or "packets" in settings:
            settings.update({name: SHRUNK[name] for name in SHRUNK if settings.get(name, 0) != 0})
            settings["slm_only"] = True  # `backoff` then leaves the tuning of drives to `tune`
        return run_once(command, stages[0], status, app, runs), is_study or "--demo" in command
    assert command.split()[0] in RUN_IN_A_SHELL, f"say whether this is to be run: {command}"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = call("bash", "-o", "pipefail", "-c", command, status=status, env={"PATH": path})
    return done.text + done.stderr, False


def check_shown(shown, printed, labels_only):
    """Each line that is shown was printed. Another processor may round its figures differently."""
    for whole in filter(str.strip, shown.splitlines()):
        line = re.sub("  .*", "…", whole) if labels_only else whole
        parts = [re.escape(part) for part in re.split(NUMBER, " ".join(line.split()))]
        pattern = f"({NUMBER})".join(parts).replace("…", ".*")
        matches = [re.fullmatch(pattern, " ".join(each.split())) for each in printed.splitlines()]
        found = [list(map(float, match.groups())) for match in matches if match]
        assert found, f"{line!r} is not in:\n{printed}"
        figures = list(map(float, re.findall(NUMBER, line)))
        assert labels_only or pytest.approx(figures, rel=0.03, abs=0.2) in found, printed


@pytest.fixture(scope="module")
def runs():
    """What each command that has been run printed, and the files that it left."""
    return {}


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_a_pages_commands_and_programs_run_and_print_what_it_shows(
    page, app, folder, capfd, monkeypatch, runs
):
    for name in ("LICENSE", "README.md"):
        shutil.copy(ROOT / name, folder)
    monkeypatch.setattr(ofdm_im, "compare", functools.partial(ofdm_im.compare, **SHRUNK))
    # Rendering would take a third of the time, and each study's own test looks at its plots.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr("gnuradio.ofdm_im.study.runner._FEWEST_BATCHES", 2)
    names, results = {"__name__": "manual"}, []
    for before, language, code in code_blocks(page):
        if language == "sh":
            lines = code.replace("\\\n", " ").replace("|\n", "| ").splitlines()
            results = [run_command(line, app, runs) for line in lines]
        elif language == "python":
            if file := re.search(r"Save it as `(.*)`", before):
                (folder / file[1]).write_text(code)
            capfd.readouterr()
            exec(code, names)
            results = [(capfd.readouterr().out, False)]
        elif language == "text" and results and results[-1][0] is not None:
            printed = "".join(text or "" for text, _ in results)
            check_shown(code, printed, labels_only=results[-1][1])


@pytest.mark.parametrize(
    ("page", "commands"),
    [
        ("apps.md", ["loopback --input data"]),
        (
            "apps.md",
            [
                "tx --input data --sink a.wav --radio-rate 4M",
                "rx --source a.wav --output copy",
                "tx --input data --sink b.wav --radio-rate 4M",
                "rx --source a.wav b.wav --output inbox/",
            ],
        ),
        ("link.md", [f"link --demo {DEMO}"]),
    ],
)
def test_the_manual_names_each_event_and_field_of_json(page, commands, app, data, monkeypatch):
    fast_clock = SimpleNamespace(monotonic=itertools.count().__next__)
    monkeypatch.setattr(progress, "time", fast_clock)  # so that a short run reports its progress
    lines = "".join("".join(app(f"{command} --json")) for command in commands).splitlines()
    reports = [json.loads(line) for line in lines if line.startswith("{")]
    names = {name for each in reports for name in [*each, each.get("event", "event")]}
    assert "snr_db" in names
    assert not names - set(re.findall(r"`(\w+)`", (ROOT / "docs" / page).read_text()))


def check_place(path, anchor):
    assert path.exists()
    if anchor:
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_and_the_scripts_that_it_names_exist(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        check_place(page.parent / name if name else page, anchor)
    for name in re.findall(r"\b(?:benchmarks|scripts)/\w+(?:\.py)?", text):
        assert (ROOT / name).exists()
    assert "../shared" not in text


def test_the_pages_that_the_product_names_exist():
    patterns = ["python/**/*.py", "grc/*", "examples/*.grc", "benchmarks/*.py", "systemd/*"]
    texts = [path.read_text() for pattern in patterns for path in ROOT.glob(pattern)]
    places = re.findall(r"\b(docs/[\w-]+\.md)#?([\w-]*)", "\n".join(texts))
    assert places
    for name, anchor in places:
        check_place(ROOT / name, anchor)


def test_every_page_image_command_and_example_is_mentioned():
    text = "\n".join(page.read_text() for page in PAGES)
    files = [path.name for path in [*PAGES[1:], *ROOT.glob("docs/images/*")]]
    examples = [path.stem for path in ROOT.glob("examples/*.grc")]
    commands = [f"ofdm-im {name}" for name in main.COMMANDS]
    assert not [name for name in [*files, *examples, *commands] if name not in text]
