"""A file for HDF5 to write to, which is valid on disk at every moment.

HDF5 has no journal. A kill or a full disk during its flush can ruin a file, and its SWMR mode
leaves one that ordinary readers refuse. So HDF5 writes to memory here, and `commit` takes the
changes to the disk in an order in which nothing ever points at what is not there yet.

That order holds for a file whose structure is fixed and whose datasets only grow, with no
strings of variable length among them, and which was created with `HDF5_OPTIONS`.
"""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

HDF5_OPTIONS = {
    # Newer superblocks are marked while open, and newer chunk indices are spread over blocks.
    "libver": ("earliest", "v110"),
    "fs_strategy": "none",  # space is never used twice
    # A kill can cut a write between two pages of memory, so each B-tree node gets one page.
    "alignment_threshold": 2048,
    "alignment_interval": 4096,
}
_BTREE_NODE, _BTREE_LEVEL_AT = b"TREE", 5


class StagedFile:
    """The methods without a docstring are those that h5py asks of a file object."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = 0
        """In bytes, once committed."""
        self._disk: io.FileIO | None = None
        self._size_on_disk = 0
        self._head_size = 0
        self._position = 0
        self._staged: dict[int, bytes] = {}

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (self.size if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        self._position += size
        return self._view(self._position - size, self._position)

    def write(self, data: Any) -> int:
        new = bytes(data)
        old = self._staged.pop(self._position, b"")  # the latest write must come last
        self._staged[self._position] = new + old[len(new) :]
        self._position += len(new)
        self.size = max(self.size, self._position)
        return len(new)

    def truncate(self, size: int) -> None:
        self.size = size

    def flush(self) -> None:
        pass

    def end_head(self) -> None:
        """Declare that all so far is the structure, which holds the datasets' lengths."""
        self._head_size = self.size

    def commit(self) -> None:
        """Raises OSError, which leaves the file as the last commit did, or not there at all."""
        if self._disk is None:
            self._disk = _create(self.path, self._view(0, self.size))
        else:
            for start, end in self._safe_order():
                _write_at(self._disk, start, self._view(start, end))
            if not os.fstat(self._disk.fileno()).st_nlink and not self.path.exists():
                raise OSError(errno.ENOENT, f"{self.path.name} was deleted while it was written")
        self._staged.clear()
        self._size_on_disk = self.size

    def close(self) -> None:
        """Forget what is not committed. Raises OSError if the rest has not reached the disk."""
        if self._disk:
            with self._disk:
                os.fsync(self._disk.fileno())

    def _safe_order(self) -> Iterator[tuple[int, int]]:
        # New space, which nothing points at. It is here that a full disk shows.
        yield self._size_on_disk, self.size
        # The superblock, which says where the file ends.
        yield 0, len(self._staged.get(0, b""))
        # Rows beyond the datasets' lengths, and the B-trees that find them. A node that has been
        # split must keep its entries until its parent knows where they went.
        body = [start for start in self._staged if self._head_size <= start < self._size_on_disk]
        for start in sorted(body, key=self._btree_level, reverse=True):
            yield start, start + len(self._staged[start])
        # The lengths, all in one write.
        yield 0, self._head_size

    def _btree_level(self, start: int) -> int:
        block = self._staged[start]
        return block[_BTREE_LEVEL_AT] if block.startswith(_BTREE_NODE) else 0

    def _view(self, start: int, end: int) -> bytes:
        """These bytes as HDF5 believes them to be."""
        view = bytearray(end - start)
        whole = len(self._staged.get(start, b"")) >= len(view)
        if self._disk and start < self._size_on_disk and not whole:
            self._disk.seek(start)
            self._disk.readinto(view)
        for at, block in self._staged.items():
            if at < end and at + len(block) > start:
                part = block[max(start - at, 0) : end - at]
                offset = max(at - start, 0)
                view[offset : offset + len(part)] = part
        return bytes(view)


def _create(path: Path, content: bytes) -> io.FileIO:
    """The file appears whole, or not at all. Raises FileExistsError if the name is taken."""
    draft = path.with_name(f".{path.name}.part")
    disk = io.FileIO(draft, "x")  # which also keeps another IOC off this name
    try:
        with disk:
            if os.path.lexists(path):
                raise FileExistsError(path)
            _write_at(disk, 0, content)
        draft.rename(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
    return io.FileIO(path, "r+")


def _write_at(disk: io.FileIO, start: int, content: bytes) -> None:
    disk.seek(start)
    rest = memoryview(content)
    while rest:
        rest = rest[disk.write(rest) :]
