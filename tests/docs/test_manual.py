"""The manual's examples run: `$` lines of console blocks, and Python blocks, page by page."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from ruby_ioc.cli import app
from tests.support.common import ROOT
from tests.support.ioc import Ioc
from tests.support.ports import free_port

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples_of(page):
    """Shell commands, and last the page's Python as one program."""
    blocks = re.findall(r"^```(console|python)\n(.*?)^```", page.read_text(), re.M | re.S)
    shell = "".join(text for kind, text in blocks if kind == "console").replace("\\\n", " ")
    python = "\n".join(text for kind, text in blocks if kind == "python")
    return re.findall(r"^\$ (.*)", shell, re.M), python


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples_of(p))], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path):
    commands, python = examples_of(page)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/bin").symlink_to(Path(sys.executable).parent)
    (tmp_path / ".venv/pyvenv.cfg").symlink_to(Path(sys.prefix) / "pyvenv.cfg")
    (tmp_path / ".venv/lib").symlink_to(Path(sys.prefix) / "lib")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    web_port, tango_port = free_port(), free_port()
    with ExitStack() as stack:
        text = "\n".join([*commands, python])
        if re.search("SIM:RUBY:|:8694|tango://|bluesky_scan|recordings", text):
            arguments = ["--sim", "--record", tmp_path / "recordings"]
            arguments += ["--tango", "--tango-port", tango_port] * ("tango://" in text)
            ioc = stack.enter_context(Ioc(*arguments, prefix="SIM:RUBY:", web_port=web_port))
            ioc.until("FitStatus", "Good")
            environment |= {
                "EPICS_CA_ADDR_LIST": "127.0.0.1",
                "EPICS_CA_SERVER_PORT": f"{ioc.port}",
            }

        def on_our_ports(example):
            example = example.replace(":8694", f":{web_port}")
            return re.sub(r"(tango://127\.0\.0\.1):\d+", rf"\1:{tango_port}", example)

        (tmp_path / "page.py").write_text(on_our_ports(python))
        for command in [*map(on_our_ports, commands), *["python page.py"] * bool(python)]:
            result = subprocess.run(
                command, shell=True, cwd=tmp_path, env=environment, capture_output=True, timeout=100
            )
            assert result.returncode == 0, (command, result.stdout, result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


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
