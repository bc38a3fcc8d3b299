"""Puts the server together, and runs it."""

import importlib
import logging
import os
import signal
import sys
from typing import BinaryIO

from saserver.lsp import (
    editing,
    hovers,
    lenses,
    lifecycle,
    navigation,
    prism,
    progress,
    protocol,
    rechecks,
    status,
)
from saserver.lsp.server import Server
from saserver.lsp.views import basic, fit, latency, plan, profile, sweep

# Each has a function `register(server)`.
VIEWS = (basic, profile, latency, sweep, fit, plan)
FEATURES = (lifecycle, lenses, rechecks, progress, status, hovers, navigation, editing, prism, *VIEWS)
# Analysing a model imports these when it first needs them.
NATIVE_LIBRARIES = ("chardet", "numpy", "flint", "scipy.special")


def serve() -> int:
    streams = _private_streams()
    # On Windows, loading such a library is known to hang while another thread waits on standard input.
    if sys.platform == "win32":
        for library in NATIVE_LIBRARIES:
            importlib.import_module(library)
    server = Server()
    for feature in FEATURES:
        feature.register(server)
    logging.basicConfig(format="%(message)s")
    for handler in logging.getLogger().handlers:
        handler.addFilter(protocol.is_worth_logging)
    # An exception could not end the thread that waits on standard input. Workers end with this process anyway.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        server.start_io(*streams)
    finally:
        server.end_workers()
    return 0 if server.was_shut_down else 1


def _private_streams() -> tuple[BinaryIO, BinaryIO]:
    """Moves the editor's pipes off the standard descriptors, so that no library can wait on them or print into them."""
    streams = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return streams
