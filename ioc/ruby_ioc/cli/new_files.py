"""Writing results without ever replacing a file."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from ruby_calibration.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_new(*paths: Path | None) -> None:
    """Refuse before any work is done, so that a command writes all its files or none."""
    wanted = [path for path in paths if path is not None]
    for path in wanted:
        try:
            taken, placed = path.exists() or path.is_symlink(), path.parent.is_dir()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        if taken:
            raise InputError(f"{path} exists already, and is left as it is: give another name")
        if not placed:
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if len({path.resolve() for path in wanted}) < len(wanted):
        raise InputError("give each output a file of its own")


def render(figure: "Figure", path: Path) -> bytes:
    """The picture, in the format that the file's name asks for."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"the name of a plot ends in .png, .svg or .pdf, unlike {path}")
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=130)
    return stream.getvalue()


def write_new(files: dict[Path, bytes]) -> None:
    """Write each file, or leave none behind."""
    written: list[Path] = []
    for path, data in files.items():
        try:
            with path.open("xb") as stream:
                written.append(path)
                stream.write(data)
        except OSError as error:
            for partial in written:
                partial.unlink()
            raise InputError(f"cannot write {path}: {error.strerror}") from None
