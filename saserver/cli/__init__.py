"""The `saserver` command. Each subcommand is a module with `configure` and `run`, imported only when it is called."""

import argparse
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NoReturn

from saserver import __version__
from saserver.diagnostics import ModelError, capitalised, error
from saserver.garbage import without_garbage_collection

COMMANDS = {
    "check": "check a model's properties",
    "lint": "report a model's mistakes, without checking",
    "fmt": "format models in place",
    "explain": "show the region tree, or the matrices step by step",
    "plan": "show which method checks a property, and what hinders the others",
    "profile": "show where the time goes",
    "trace": "show a sampled run",
    "sweep": "check over ranges of constants",
    "draw": "draw the automata as SVG",
    "plot": "plot a probability against time",
    "fit": "fit the usual families to a measured clock",
    "convert": "convert between .sa and .jani, or from PRISM to .sa",
    "lsp": "run the language server on standard input and output",
}
ERROR, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise error("invalid-call", f"{capitalised(message)}. See `{self.prog} --help`.")


def main(words: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if words is None else words)
    # Our matrices are small, and `--jobs` decides how many cores are used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # On Windows a file or a pipe would get the system's code page, which lacks most letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        status = _run(words)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second Ctrl-C must not interrupt the clean-up.
        return _end("interrupted", INTERRUPTED)
    except BrokenPipeError:
        return _end("the output was closed before all of it was written", PIPE_CLOSED)
    except OSError as fault:
        return _end(f"cannot {'use ' + str(fault.filename) if fault.filename else 'write'}: {fault.strerror}", ERROR)


def _run(words: list[str]) -> int:
    try:
        with _reports_up_to_date(words):
            return _command(words)
    except ModelError as fault:
        from saserver.cli.common import report_failure

        report_failure(fault, words)
        return ERROR


def _reports_up_to_date(words: list[str]) -> AbstractContextManager[None]:
    if not any(word.startswith(("--junit", "--sarif")) for word in words):
        return nullcontext()
    from saserver.cli.reports import up_to_date

    return up_to_date(words)


def _command(words: list[str]) -> int:
    try:
        arguments = _parser(words).parse_args(words)
        return int(arguments.run(arguments))
    except (OSError, ModelError):
        raise
    except Exception as fault:
        from saserver.cli.common import as_model_error

        raise as_model_error(fault) from None


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="saserver", description="Verifies stochastic automata, with guaranteed bounds.")
    parser.add_argument("--version", action="version", version=f"saserver {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{capitalised(summary)}.", allow_abbrev=False)
        if words[:1] == [name]:
            with without_garbage_collection():
                module = importlib.import_module(f"saserver.cli.{name}")
                if words == sys.argv[1:]:
                    gc.freeze()  # Modules last until the end, so no collection need walk them, nor the one at exit.
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _end(message: str, status: int) -> int:
    with suppress(OSError):
        print(f"saserver: {message}", file=sys.stderr)
    try:
        sys.stdout.flush()
    except OSError:  # Python would otherwise flush again as it exits, and print an error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status
