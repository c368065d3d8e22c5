"""Reference tables, and the command line run in this process."""

import csv
import json
from dataclasses import dataclass

import numpy as np
from typer.testing import CliRunner

from ruby_calibration.errors import InputError
from ruby_ioc.cli import app
from tests.support.common import ROOT, shared

DATA = ROOT / "examples" / "data"


def reference(name):
    lines = shared(f"reference/{name}.csv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def song_run(sample, *columns):
    rows = [row for row in reference("song2021_table1") if row["sample"] == sample]
    columns = columns or ("oil_MPa", "travel_time_us")
    return tuple(np.array([float(row[name]) for row in rows]) for name in columns)


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.splitlines()]


def run(*args):
    result = CliRunner().invoke(app, list(map(str, args)))
    if isinstance(result.exception, InputError):  # as `main` does
        return Run(2, result.stdout, str(result.exception))
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return Run(result.exit_code, result.stdout, result.stderr)


def rows(*args, code=0):
    result = run(*args, "--format", "json")
    assert result.code == code, result.err
    return result.rows


def refusal(*args):
    result = run(*args)
    assert (result.code, result.out) == (2, "")
    return result.err


def save(folder, text, name="table.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path
