"""Writes that survive a crash, and small files that prove their own integrity."""

import errno
import os
import struct
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import zstandard

from ooc_rel.errors import BudgetError, WorkdirError
from ooc_rel.model.records import Plain, packed, unpacked

T = TypeVar("T")

FORMAT_VERSION = 15
TEMPORARY_SUFFIX = ".ooc_rel-tmp"

_MAGIC = b"ooc_rel\n"
_HEADER = struct.Struct("<8sII")  # magic, format version, CRC-32 of the version and the body
# How file systems say that they cannot sync such a thing, as some shared ones do of folders.
_CANNOT_SYNC = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS}
_CANNOT_SYNC_FOLDER = {*_CANNOT_SYNC, errno.EACCES, errno.EPERM, errno.EBADF, errno.EISDIR}
_PATIENCE_FOR_READERS = 2.0  # seconds; `status` and virus scanners hold a file for far less


def damaged(path: Path, what_is_wrong: str) -> WorkdirError:
    advice = "Restore the file from a copy, or discard the work with --restart."
    return WorkdirError(f"{path}: {what_is_wrong}. {advice}")


def _is_out_of_inodes(folder: Path) -> bool:
    with suppress(OSError, AttributeError):  # Windows has no such count
        found = os.statvfs(folder)
        return found.f_files > 0 and found.f_favail == 0
    return False


def _lack_of_room(path: Path, number: int | None) -> str | None:
    """What has run out and how to mend that, if the error's `number` says that there is no room."""
    if number == errno.EDQUOT:
        return "your disk quota is used up. Free some of it, or have it raised,"
    if number == errno.EFBIG:
        return "the file is larger than `ulimit -f` or the file system allows. Raise that limit"
    if number == errno.ENOSPC and _is_out_of_inodes(path.parent):
        return "the disk has no inodes left for more files. Delete some files"
    return "the disk is full. Free some space" if number == errno.ENOSPC else None


@contextmanager
def explained(path: Path, advice: str = "Mend that, or choose another workdir.") -> Iterator[None]:
    """Turn a failure of the file system into an error for the user."""
    try:
        yield
    except BrokenPipeError:  # a reader that has seen enough is no failure
        raise
    except OSError as error:
        if lack := _lack_of_room(path, error.errno):
            raise BudgetError(f"{path}: {lack} and run again to resume.") from None
        raise WorkdirError(f"{path}: cannot be used ({error.strerror}). {advice}") from None


def _flush(descriptor: int) -> None:
    if sys.platform == "darwin":  # where fsync leaves the data in the drive's own cache
        import fcntl

        with suppress(OSError):  # which not every file system there can empty
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync(path: Path) -> None:
    """Force a file's content, or a folder's entries, onto the disk, as far as the file system can."""
    with explained(path):
        try:
            # Windows syncs only what is open for writing, and opens no folder.
            descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
            try:
                _flush(descriptor)
            finally:
                os.close(descriptor)
        except OSError as error:
            if error.errno not in (_CANNOT_SYNC_FOLDER if path.is_dir() else _CANNOT_SYNC):
                raise


def _once_closed(operation: Callable[[], T]) -> T:
    """Retries a file operation for a moment on Windows, which refuses to touch a file that is open."""
    deadline = time.monotonic() + _PATIENCE_FOR_READERS
    while sys.platform == "win32" and time.monotonic() < deadline:
        with suppress(PermissionError):
            return operation()
        time.sleep(0.02)
    return operation()


def size(path: Path) -> int:
    """0 if there is no such file."""
    with suppress(OSError):
        return path.stat().st_size
    return 0


def remove(path: Path) -> None:
    with explained(path):
        _once_closed(lambda: path.unlink(missing_ok=True))


def remove_unless_open(path: Path) -> None:
    """Delete a file that no longer counts. If Windows has it open, a later sweep will find it again."""
    with explained(path):
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            if sys.platform != "win32":
                raise


def replace(path: Path, content: bytes, more: Iterable[bytes] = (), durable: bool = True) -> None:
    """Write a file so that readers see the old content or the new, never a mixture."""
    temporary = path.with_name(path.name + TEMPORARY_SUFFIX)
    with explained(path):
        try:
            temporary.write_bytes(content)
            for piece in more:
                with open(temporary, "ab") as file:
                    file.write(piece)
            if durable:
                sync(temporary)
            _once_closed(lambda: os.replace(temporary, path))
        finally:
            temporary.unlink(missing_ok=True)
    if durable:
        sync(path.parent)


def _checksum(version: int, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(version.to_bytes(4, "little")))


def write_sealed(path: Path, record: object) -> None:
    """Write a compressed file with the format's version and a checksum, for `unsealed` to read."""
    body = zstandard.compress(packed(record), 1)
    replace(path, _HEADER.pack(_MAGIC, FORMAT_VERSION, _checksum(FORMAT_VERSION, body)) + body)


@contextmanager
def unsealed(path: Path) -> Iterator[tuple[int, Plain]]:
    """A sealed file's format and content. Any failure to make sense of it in the block counts as damage."""
    with explained(path):
        try:
            raw = _once_closed(path.read_bytes)
        except FileNotFoundError:
            raise damaged(path, "the file is missing") from None
    magic, version, checksum = _HEADER.unpack(raw[: _HEADER.size].ljust(_HEADER.size))
    body = raw[_HEADER.size :]
    if magic != _MAGIC or _checksum(version, body) != checksum:
        raise damaged(path, "the file is damaged: it fails its checksum")
    if version > FORMAT_VERSION:
        raise WorkdirError(
            f"{path}: written in format {version}, but this version of ooc_rel reads up to "
            f"{FORMAT_VERSION}. Upgrade ooc_rel."
        )
    try:
        yield version, unpacked(zstandard.decompress(body))
    except (ValueError, TypeError, LookupError, zstandard.ZstdError):
        raise damaged(path, "the file is damaged: its content makes no sense") from None
