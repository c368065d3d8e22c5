"""What is in the files, and that they are whole wherever the writing stops."""

import errno
import json
import os
from dataclasses import replace
from datetime import datetime

import h5py
import numpy as np
import pytest
from nexusformat.nexus import nxload

from ruby_ioc.frontends.recording import series, staging
from ruby_ioc.frontends.recording.reader import read_recording
from ruby_ioc.frontends.recording.series import Series
from tests.files.samples import AXIS_NM, ruby_counts
from tests.recording.frames import START_S, frame, numbered, numbers_in, record, whole_rows

PAGE = 4096


def tiny_frame():
    return frame(np.arange(1.0, 9.0), axis_nm=np.linspace(690, 700, 8))


def test_an_independent_reader_finds_the_plot_the_spectra_and_their_units(tmp_path):
    first, second = frame(sample_name="Fe₂O₃"), frame(ruby_counts(700) + 1 / 3, sample_name="Fe₂O₃")
    (path,) = record(tmp_path, [first, second])
    root = nxload(path)
    plot, entry = root.plottable_data, root["entry"]
    readings = first.reading, second.reading
    assert plot.nxsignal.nxvalue.tolist() == [reading.pressure_gpa for reading in readings]
    assert plot.nxerrors.nxvalue.tolist() == [reading.pressure_err_gpa for reading in readings]
    assert (plot.nxsignal.units, plot.nxaxes[0].nxvalue[1]) == ("GPa", START_S + 0.2)
    spectra = entry["spectra"]
    assert np.array_equal(spectra.nxsignal[1], second.reading.exposure.counts)
    assert np.array_equal(spectra.nxaxes[1], AXIS_NM)
    assert entry["sample/name"].nxvalue == "Fe₂O₃"
    assert entry["instrument/laser/power"].nxvalue.tolist() == [5, 5]
    assert datetime.fromisoformat(entry["end_time"].nxvalue).timestamp() == START_S + 0.2
    assert (entry.attrs["format_version"], entry.attrs["simulated"]) == (1, 1)
    assert entry["program_name"].attrs["version"][0].isdigit()


def test_each_frame_points_at_its_own_settings_and_dark(tmp_path):
    dark = np.full(AXIS_NM.size, 7.0)
    states = [frame(), frame(dark=dark, num_exposures=3), frame(), frame(dark=2 * dark)]
    (path,) = record(tmp_path, [states[0], states[1], *states[1:]])
    with h5py.File(path) as file:
        entry = file["entry"]
        settings = [json.loads(entry["settings/json"][i]) for i in entry["settings/index"]]
        assert [each["operator"]["num_exposures"] for each in settings] == [1, 3, 3, 1, 1]
        assert entry["dark/index"][()].tolist() == [-1, 0, 0, -1, 1]
        assert entry["dark/counts"][:, 0].tolist() == [7, 14]


def test_a_new_axis_sample_or_spectrometer_starts_a_new_file(tmp_path):
    states = [frame(), frame(), frame(axis_nm=AXIS_NM + 1), tiny_frame(), frame(sample_name="b")]
    paths = record(tmp_path, [*states, replace(states[-1], spectrometer="Another")])
    assert [whole_rows(path)["numbers"] for path in paths] == [[1, 2], [3], [4], [5], [6]]
    assert np.array_equal(next(read_recording(paths[1])).wavelength_nm, AXIS_NM + 1)


@pytest.mark.parametrize("name", ["../../up", "/etc/x", "C:\\con", "..", "a\0b\n", "圧" * 60])
def test_no_sample_name_leads_out_of_the_folder(tmp_path, name):
    (path,) = record(tmp_path / "a/b", [frame(sample_name=name)])
    assert [each for each in tmp_path.rglob("*") if each.is_file()] == [path]
    assert next(read_recording(path)).sample == name.replace("\0", "")


def test_a_long_message_is_cut_between_characters(tmp_path):
    state = frame()
    (path,) = record(tmp_path, [replace(state, reading=replace(state.reading, message="圧" * 999))])
    assert whole_rows(path)["fit/message"][0].decode() == "圧" * 133


def test_files_roll_over_within_their_size_and_none_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.setattr(series.time, "strftime", lambda *_: "same-second")
    before = {path: path.read_bytes() for path in record(tmp_path, [frame()] * 250, 5e5)}
    assert len(before) > 1
    assert all(len(content) <= 5e5 for content in before.values())
    record(tmp_path, [frame()])
    assert all(path.read_bytes() == content for path, content in before.items())
    assert numbers_in(tmp_path) == [*range(1, 251), 1]


@pytest.mark.parametrize(
    "frames",
    [pytest.param(64, id="the root splits"), pytest.param(121, id="a leaf splits")],
)
def test_the_file_is_whole_after_every_write_and_within_each(tmp_path, monkeypatch, frames):
    """A kill can come between two writes, or between two pages of one."""
    writer, state = Series(tmp_path / "live", 1e9), tiny_frame()
    writer.write([numbered(state, number) for number in range(1, frames + 1)])
    image, writes, write_at = bytearray(writer.path.read_bytes()), [], staging._write_at

    def spy(disk, start, content):
        writes.append((start, content))
        write_at(disk, start, content)

    monkeypatch.setattr(staging, "_write_at", spy)
    writer.write([numbered(state, frames + 1), numbered(tiny_frame(), frames + 2)])
    writer.close()
    assert any(content.startswith(b"TREE\1\1") for _, content in writes)  # the split
    assert not any(start % PAGE for start, content in writes if content.startswith(b"TREE"))

    killed = tmp_path / "killed.nxs"
    for start, content in writes:
        end = start + len(content)
        for cut in [*range(start - start % PAGE + PAGE, end, PAGE), end]:
            before = bytes(image)
            image[start:cut] = content[: cut - start]
            # Only the last write changes lengths. Cut short, it leaves some longer than others.
            if image != before:
                killed.write_bytes(image)
                if content is not writes[-1][1]:
                    assert whole_rows(killed)["numbers"] == list(range(1, frames + 1))
                else:
                    counts = [each.exposure.counts[0] for each in read_recording(killed)]
                    assert counts in ([1] * frames, [1] * (frames + 2))
    assert whole_rows(killed)["numbers"] == list(range(1, frames + 3))


def test_a_disk_that_fills_in_the_middle_of_a_write_spoils_nothing(tmp_path, monkeypatch):
    writer, state, write_at = Series(tmp_path, 1e9), frame(), staging._write_at
    writer.write([numbered(state, 1)])

    def fill_up(disk, start, content):
        write_at(disk, start, content[: len(content) // 2])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(staging, "_write_at", fill_up)
        for number in (2, 3):  # in the old file, and in a new one
            with pytest.raises(OSError, match="space"):
                writer.write([numbered(state, number)])
    writer.write([numbered(state, 4)])
    writer.close()
    assert [path.name[-8:] for path in sorted(tmp_path.iterdir())] == ["0001.nxs", "0002.nxs"]
    assert numbers_in(tmp_path) == [1, 4]


def test_a_reader_gets_what_was_there_when_it_began_while_the_file_grows(tmp_path):
    writer, state = Series(tmp_path, 1e9), tiny_frame()
    writer.write([numbered(state, number) for number in range(1, 301)])
    frames = read_recording(writer.path)
    first = next(frames)
    writer.write([numbered(state, number) for number in range(301, 500)])
    assert [each.number for each in (first, *frames)] == list(range(1, 301))
    writer.close()
