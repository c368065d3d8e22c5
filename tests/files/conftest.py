import sys

import pytest

from ruby_ioc.cli import main


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["ruby-ioc", "fit", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return call
