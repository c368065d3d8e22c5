"""The manual's examples print what it shows, and do what it says. `examples.py` has the rules."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from ruby_calibration.optical.scale_file import scale_from_json
from ruby_hardware.simulation import SimulatedBench
from ruby_ioc.cli import app
from ruby_ioc.service.config import parse_config
from tests.docs.examples import Example, blocks, commands, missing_line, program
from tests.support.common import ROOT, run_cli
from tests.support.ioc import Ioc, write_config
from tests.support.ports import free_port

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [page for page in PAGES if commands(page) or program(page).source]
# These need a bench, or never end, so they stand in `sh` blocks and show no output.
SH_LINES = [
    shlex.split(line, comments=True)[1:]
    for page in PAGES
    for line in re.findall(r"^ruby-ioc .*", "".join(blocks(page, "sh")), re.M)
]


class Terminal:
    """A shell in a copy of the checkout, with the simulated IOC if the page talks to one."""

    def __init__(self, folder, stack, text):
        self.folder, self.ioc = folder, None
        self.web_port, self.tango_port = free_port(), free_port()
        shutil.copytree(ROOT / "examples", folder / "examples")
        (folder / ".venv").symlink_to(sys.prefix)
        self.env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        if re.search("SIM:RUBY:|:8694|tango://|python examples/|recordings", text):
            arguments = ["--sim", "--state-dir", folder]
            arguments += ["--tango", "--tango-port", self.tango_port] * ("tango://" in text)
            ioc = Ioc(*arguments, prefix="SIM:RUBY:", web_port=self.web_port)
            self.ioc = stack.enter_context(ioc)
            ioc.until("FitStatus", "Good")
            if "recordings" in text:
                ioc.put("Record", "On")
                ioc.until("RecordedFrames", lambda frames: frames > 2)
            self.env |= {"EPICS_CA_ADDR_LIST": "127.0.0.1", "EPICS_CA_SERVER_PORT": f"{ioc.port}"}

    def on_our_ports(self, source):
        source = source.replace(":8694", f":{self.web_port}")
        return re.sub(r"(tango://127\.0\.0\.1):\d+", rf"\1:{self.tango_port}", source)

    def run(self, command):
        done = subprocess.run(
            self.on_our_ports(command),
            shell=True,
            cwd=self.folder,
            env=self.env,
            capture_output=True,
            encoding="utf-8",
            timeout=100,
        )
        assert done.returncode == 0, f"$ {command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def check(self, example):
        command, shown = example
        output, deadline = self.run(command), time.monotonic() + 60
        # A reader gives the IOC time to follow a put, and looks again.
        while "caproto-get" in command and missing_line(shown, output):
            if time.monotonic() > deadline:
                break
            output = self.run(command)
        assert missing_line(shown, output) is None, f"$ {command}\n{output}"
        if "caproto-put" in command:  # it exits with 0 even if the put is refused
            assert self.ioc.get("RefusalCounter_RBV") == 0, self.ioc.get("LastRefusal_RBV")
        else:
            assert shown or not output, f"the page shows nothing of $ {command}\n{output}"
        for name in re.findall(r"(?:--output|--plot|>|ruby-ioc export) (\S+)", command):
            made = self.folder / name
            assert any(made.iterdir()) if made.is_dir() else made.stat().st_size


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name != "README.md"))
        for page in WITH_EXAMPLES
    ],
)
def test_the_examples_print_and_do_what_the_page_says(page, tmp_path):
    examples, python, text = commands(page), program(page), page.read_text(encoding="utf-8")
    with ExitStack() as stack:
        terminal = Terminal(tmp_path, stack, "\n".join(e.source for e in (*examples, python)))
        if python.source:
            source = terminal.on_our_ports(python.source)
            (tmp_path / "page.py").write_text(source, encoding="utf-8")
            place = text[: text.index("```python")].count("\n$ ")
            examples.insert(place, Example("python page.py", python.shown))
        for example in examples:
            terminal.check(example)


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        (["P [10.00] Good", "...", "end"], True),
        (["P ... Good"], True),
        (["P [10.02] Good"], False),
        (["P [10] Good"], False),
        (["P [10.0]"], False),
        (["P ... Suspect"], False),
        (["end", "P ..."], False),
    ],
)
def test_a_wrong_output_would_be_noticed(shown, agrees):
    assert (missing_line(shown, "P   [9.9971] Good\nmore\nend\n") is None) == agrees


@pytest.mark.parametrize("words", SH_LINES, ids=" ".join)
def test_a_command_that_needs_a_bench_is_well_formed(words):
    command = get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    command.make_context("ruby-ioc", list(words))  # raises for an unknown or missing argument


@pytest.mark.slow
@pytest.mark.parametrize("words", [w for w in SH_LINES if w[0] in ("serve", "check")], ids=" ".join)
def test_and_works_on_an_emulated_one(words, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with SimulatedBench(seed=1) as bench:
        write_config(tmp_path / "bench.toml", bench)
        if words[0] == "check":
            done = run_cli(*words, cwd=tmp_path)
            assert (done.returncode, "QE Pro" in done.stdout) == (0, True), done
            return
        port = ["--tango-port", free_port()] * ("--tango" in words)
        with Ioc(*words[1:], *port, cwd=tmp_path) as ioc:
            assert ioc.stop() == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_shows_would_be_read(page):
    smallest = tomllib.loads(blocks(ROOT / "docs/configuration.md", "toml")[0])
    for document in map(tomllib.loads, blocks(page, "toml")):
        if "project" not in document:  # a pyproject.toml
            parse_config(smallest | document)
    for text in blocks(page, "json"):
        if "ruby-ioc-scale" in text:
            scale_from_json(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readmes_figures_are_those_of_the_benchmarks():
    def figures(text):
        return set(re.findall(r"(?<![\w.,])\d+(?:[.,]\d+)*", text))

    readme = PAGES[0].read_text(encoding="utf-8")
    quoted = figures(readme.partition("## Figures")[2].partition("\n## ")[0])
    assert quoted
    assert quoted - figures((ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")) == set()


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_command_has_help():
    def walk(command, words):
        yield words, command
        for name, child in getattr(command, "commands", {}).items():
            yield from walk(child, [*words, name])

    for words, command in walk(get_command(app), []):
        result = CliRunner().invoke(app, [*words, "--help"])
        assert result.exit_code == 0, words
        assert command.help, words


@pytest.mark.slow
@pytest.mark.timeout(400)
def test_the_readmes_two_puts_drive_the_cell_and_the_example_scans_on(tmp_path):
    [block] = [b for b in blocks(PAGES[0], "sh") if "Drive:Setpoint" in b]
    with ExitStack() as stack:
        terminal = Terminal(tmp_path, stack, block)
        terminal.run(block)
        terminal.ioc.until("Drive:Result", "Reached", timeout_s=200)
        assert terminal.ioc.get("Sim:Pressure_RBV") == pytest.approx(12, abs=0.06)
        terminal.run("python examples/pressure_scan.py 0.3 2")
        assert terminal.ioc.get("Sim:Pressure_RBV") == pytest.approx(12.3, abs=0.06)
    assert (tmp_path / "pressure-scan.png").stat().st_size
