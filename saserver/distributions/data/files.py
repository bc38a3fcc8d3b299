"""Reads a data file safely, detects changes to it, and decodes it into lines."""

import hashlib
import io
import os
import stat
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.distributions.faults import invalid

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_END_OF_FILE = b"\x1a"  # Windows' `copy` appends this byte.
_DIGITS_AS_COMMAS = bytes.maketrans(b"0123456789", b"," * 10)
_SAMPLE = 200_000  # chardet reads no more bytes than these.
_SETTLING_NANOSECONDS = 2 * 10**9

Stamp = tuple[int, int, int, int]


def contents(path: str, most: int = limits.DATA_BYTES) -> bytes:
    if "\0" in path:
        raise invalid("This is not a valid path.")
    try:
        _size(os.stat(path))  # This comes first, because even opening a device can have an effect.
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | getattr(os, "O_NONBLOCK", 0))) as file:
            return file.read(min(most, _size(os.fstat(file.fileno()))))
    except FileNotFoundError:
        raise invalid("There is no such file. Its path is read from the model's folder.") from None
    except (OSError, UnicodeError) as fault:
        raise invalid(f"The file cannot be read: {getattr(fault, 'strerror', 'its path is not valid')}.") from None


def stamp(path: Path) -> Stamp | None:
    """Returns a value that changes whenever the file does, even if its size and modification time are kept."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def fingerprint(path: Path) -> tuple[int, bytes]:
    """Returns the size and the digest. An unreadable file gets (0, b""), and is reported when its law is built."""
    found = stamp(path)
    # File times are coarse, so a second write to a recent file may leave its stamp unchanged.
    is_new = found is not None and 0 <= time.time_ns() - found[2] < _SETTLING_NANOSECONDS
    try:
        return (_fingerprint.__wrapped__ if is_new else _fingerprint)(path, found)
    except ModelError:
        return 0, b""


@lru_cache(maxsize=256)
def _fingerprint(path: Path, _: Stamp | None) -> tuple[int, bytes]:
    data = contents(str(path))
    return len(data), digest(data)


def _size(status: os.stat_result) -> int:
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise invalid(f"This is {kind}. Name a regular file of samples.")
    if status.st_size > limits.DATA_BYTES:
        raise error(
            "limit-exceeded",
            f"The file has {status.st_size / 1e6:,.0f} MB, and the limit is {limits.DATA_BYTES / 1e6:,.0f} MB. "
            "Keep only the column that you need, or fewer rows.",
        )
    return status.st_size


def lines_of(data: bytes) -> Iterator[str]:
    import chardet

    data = data.removesuffix(_END_OF_FILE)
    # chardet tells the byte order of UTF-16 by its punctuation, and needs 10 bytes. A lone number offers neither.
    sample = data[:_SAMPLE].translate(_DIGITS_AS_COMMAS) * (5 if len(data) < 10 else 1)
    if not (encoding := chardet.detect(sample, include_encodings=_ENCODINGS)["encoding"]):
        raise invalid("This is not a text file. Export the samples as CSV.")
    return io.TextIOWrapper(io.BytesIO(data), encoding, "replace")
