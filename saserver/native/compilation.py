"""The entry to the kernels. It is compiled at its first use after an install, and then cached."""

import hashlib
import threading
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from saserver.native.kernels.experiments import perform
from saserver.native.layout import Machine
from saserver.native.records import OPTIONS, finder

_machine_at = finder(Machine)
_SIGNATURE = (numba.int64, numba.int64)
_SHARED = "layout", "records", "linking", "loops", "delays"  # the modules that the kernels read
_compiling = threading.Lock()


class _Passes(event.Listener):  # type: ignore[misc]
    def __init__(self, on_pass: Callable[[], object]) -> None:
        self._on_pass, self._thread = on_pass, threading.current_thread()

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is self._thread:
            self._on_pass()

    def on_end(self, _: Any) -> None:
        pass


def compile_entries(entries: Iterable[Any], while_compiling: Callable[[], object]) -> None:
    """Each entry takes two integers. `while_compiling` is called many times a second, unless the cache has the code."""
    with _compiling, event.install_listener("numba:run_pass", _Passes(while_compiling)):
        for entry in entries:
            if not entry.signatures:
                entry.compile(_SIGNATURE)
                entry.disable_compile()


def code(while_compiling: Callable[[], object] = lambda: None) -> Callable[[int, int], int]:
    """`perform`, which takes the machine's address and a command."""
    compile_entries([_entry()], while_compiling)
    return _entry()


@cache
def _entry() -> Any:
    folder = Path(__file__).parent
    sources = [*(folder / f"{name}.py" for name in _SHARED), *sorted(folder.glob("kernels/*.py"))]
    version = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()

    # Numba notices changes only to this file and to closures, so the closure holds a digest of the other files.
    def performer(address: int, command: int) -> int:
        return perform(_machine_at((address,)), command) if version else 0

    try:
        return numba.njit(cache=True, nogil=True, **OPTIONS)(performer)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(nogil=True, **OPTIONS)(performer)
