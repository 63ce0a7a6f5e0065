"""The blocks that are finished but not yet merged, in a file that only grows, and its lock.

Each entry carries checksums. One that a kill cut short is the last, and is dropped. sqlite3 is no
substitute: it misses a flipped bit, and takes 7 times the CPU time to append blocks of 2 kB.
"""

import errno
import json
import logging
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import NamedTuple

import filelock

from effcode.environment import building_book
from effcode.sweeps._outputs import Record
from effcode.sweeps._sweep import SweepError

_MAGIC = b"effcode blocks 1\n"
_HEADER = struct.Struct("<QQQ16sQI")  # point, first trial, trials, target, length, checksum
_CHECKSUM = struct.Struct("<I")


class Block(NamedTuple):
    point: int
    first_trial: int
    trials: int


class Entry(NamedTuple):
    target: str
    offset: int
    length: int


_NO_BLOCK = Block(0, 0, 0)  # Its entries hold the digests of the function's ingredients.


class Contents(NamedTuple):
    entries: dict[Block, Entry]
    ingredients: dict[str, str] | None
    end: int  # of the last whole entry

    @property
    def trials(self) -> int:
        return sum(block.trials for block in self.entries)


def scan(path: Path) -> Contents:
    """Return what a journal holds. This only reads."""
    entries, changes = {}, {}
    with path.open("rb") as file:
        magic = file.read(len(_MAGIC))
        if not _MAGIC.startswith(magic):
            raise SweepError(
                f"{path} is damaged, or was written by a newer effcode. Upgrade effcode, "
                "or move the file away to run its blocks again."
            )
        end = len(magic) if magic == _MAGIC else 0
        while len(head := file.read(_HEADER.size + _CHECKSUM.size)) > _HEADER.size + 3:
            header = head[: _HEADER.size]
            _verify(path, header, _CHECKSUM.unpack(head[_HEADER.size :])[0], end)
            *block, target, length, checksum = _HEADER.unpack(header)
            payload = file.read(length)
            if len(payload) < length:
                break
            _verify(path, payload, checksum, end)
            end += len(head) + length
            if Block(*block) == _NO_BLOCK:
                changes.update(json.loads(payload))
            else:
                entries[Block(*block)] = Entry(target.rstrip(b"\0").decode(), end - length, length)
    ingredients = {name: found for name, found in changes.items() if found}
    return Contents(entries, ingredients or None, end)


def _verify(path: Path, data: bytes, checksum: int, good_bytes: int) -> None:
    if zlib.crc32(data) != checksum:
        raise SweepError(
            f"{path} is damaged after byte {good_bytes}. Cut it to that length, "
            "which keeps the blocks before the damage, and the missing blocks will run again."
        )


class Journal:
    """Open only while holding the sweep's lock."""

    def __init__(self, path: Path, ingredients: dict[str, str]) -> None:
        self.path = path
        self._file = path.open("a+b", buffering=0)
        try:
            self.entries, found, self._end = scan(path)
            self.ingredients = found or {}
            self._file.truncate(self._end)
            self.record(ingredients)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> "Journal":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._file.close()
        if not self.entries:
            self.path.unlink(missing_ok=True)

    def record(self, ingredients: dict[str, str]) -> None:
        """Note what the blocks are made of. Only changes are written: each may add a file."""
        if ingredients != self.ingredients:
            changed = sorted(ingredients.items() ^ self.ingredients.items())
            changes = {name: ingredients.get(name) for name, _ in changed}
            self.append(_NO_BLOCK, "", json.dumps(changes).encode())
            del self.entries[_NO_BLOCK]
            self.ingredients = ingredients

    def append(self, block: Block, target: str, payload: bytes) -> None:
        header = _HEADER.pack(*block, target.encode(), len(payload), zlib.crc32(payload))
        entry = header + _CHECKSUM.pack(zlib.crc32(header)) + payload
        unwritten = memoryview(entry if self._end else _MAGIC + entry)
        end = self._end + len(unwritten)
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        self._end = end
        self.entries[block] = Entry(target, end - len(payload), len(payload))

    def read(self, block: Block) -> Record:
        _, offset, length = self.entries[block]
        self._file.seek(offset)
        return Record.decode(self._file.read(length))


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Let one run at a time write a sweep's files."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # Left to itself, filelock falls back on a mark that two runs can hold at once (3.32), or
    # that a second run waits on for ever if the first was killed on another machine (4.7).
    lock: filelock.BaseFileLock = filelock.FileLock(path, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        if not building_book():
            logging.getLogger("effcode").warning("Waiting for another run, which holds %s", path)
        lock.acquire()
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        lock = filelock.SoftFileLock(path.with_suffix(".busy"))
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise SweepError(
                f"this file system has no locks, and {lock.lock_file} marks another run of the "
                "sweep. If that run has ended, remove the mark, which holds no results."
            ) from None
    try:
        yield
    finally:
        lock.release()
