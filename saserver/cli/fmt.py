"""Formats models in place. A file with syntax errors is left as it is."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from saserver import limits
from saserver.cli import ERROR, common
from saserver.cli.terminal import Terminal
from saserver.diagnostics import ModelError, error
from saserver.loading import PRISM_SUFFIXES, PROPERTY_SUFFIXES
from saserver.report.files import write_atomically
from saserver.syntax import decode, parse
from saserver.syntax.formatter import formatted
from saserver.syntax.source import encoding_of

_UNFORMATTED = 1
_STANDARD_STREAMS = Path("-")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a .sa file, a folder of them, or - to filter")
    parser.add_argument("--check", action="store_true", help="change nothing; exit with 1 if a file would change")


def run(arguments: Namespace) -> int:
    return max(_format(path, arguments.check) for path in common.model_paths(arguments.files, (".sa",)))


def _format(path: Path, only_check: bool) -> int:
    data = b""
    try:
        data = _read(path)
        result = _formatted_bytes(data)
        if path == _STANDARD_STREAMS and not only_check:
            sys.stdout.buffer.write(result)
        elif result != data:
            if not only_check:
                write_atomically(path, result)
            Terminal(sys.stdout).line(f"{'would format' if only_check else 'formatted'} {path}")
    except ModelError as fault:
        Terminal(sys.stderr).diagnostics(str(path), decode(data), fault.diagnostics)
        return ERROR
    return _UNFORMATTED if only_check and result != data else 0


def _read(path: Path) -> bytes:
    if path.suffix.lower() in (".jani", *PRISM_SUFFIXES, *PROPERTY_SUFFIXES):
        raise error("invalid-call", "Only .sa files can be formatted. Make one with `saserver convert`.")
    if path == _STANDARD_STREAMS:
        return sys.stdin.buffer.read(limits.MODEL_BYTES + 1)
    try:
        if path.exists() and not path.is_file():
            raise error("unreadable-file", f"{path} is not a regular file. Name a .sa file, or - to filter.")
        with open(path, "rb") as file:
            return file.read(limits.MODEL_BYTES + 1)
    except OSError as fault:
        raise error("unreadable-file", f"Cannot read {path}: {fault.strerror}. Check the path.") from None


def _formatted_bytes(data: bytes) -> bytes:
    """Formats in the file's own encoding. A comment's bytes are kept even if they are not valid text."""
    if len(data) > limits.MODEL_BYTES:
        raise error("limit-exceeded", f"The text is larger than {limits.MODEL_BYTES // 10**6} MB. Shorten it.")
    if mistakes := parse(decode(data)).diagnostics:
        raise ModelError(*mistakes)
    encoding = encoding_of(data)
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    try:
        return formatted(data.decode(encoding, errors)).encode(encoding, errors)
    except UnicodeError:
        raise error("unreadable-file", f"The file is not valid {encoding.upper()}. Save it as UTF-8.") from None
