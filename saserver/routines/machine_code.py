"""Runs a routine as Python while that is quick, and otherwise as machine code.

Numba compiles all routines once after an install, in a worker. Later processes load the object file with llvmlite,
which takes a tenth of the time that loading Numba does.
"""

import ctypes
import hashlib
import importlib
import os
import platform
import threading
import time
from array import array
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, TypeAlias

from saserver.diagnostics import error
from saserver.monitor import watcher
from saserver.workers import Pool, WorkerLost

# A routine's parameter is an int, a float or one of these. An `array` or a contiguous NumPy array may stand for them.
Ints: TypeAlias = Annotated[Any, "int64"]
Reals: TypeAlias = Annotated[Any, "float64"]
Flags: TypeAlias = Annotated[Any, "bool"]

_NUMBERS: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_MODULES = ("exploring", "graphs", "iteration", "stepping")
# Python is about a hundred times slower. It takes a call of so much counted work, for so many seconds in all.
_MOST_WORK_IN_PYTHON, _MOST_SECONDS_IN_PYTHON = 2_000_000, 0.5

_loading = threading.Lock()
_seconds_in_python = 0.0
_engine: Any = None  # It owns the machine code.


class Routine:
    """Decorates a function that returns an int, and calls only plain functions of its own module."""

    def __init__(self, function: Callable[..., int]) -> None:
        self.function, self.symbol = function, f"{function.__module__}.{function.__name__}"
        self.kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
        self._items = [None if kind in (int, float) else kind.__metadata__[0] for kind in self.kinds]
        self._compiled: Callable[..., int] | None = None

    def __call__(self, work: float, *arguments: Any) -> int:
        """`work` is about the most that the call may do. The caller counts it."""
        global _seconds_in_python
        if not self._compiled and (_engine or _is_slow(work) or any(map(os.path.exists, _paths()))):
            types = [_NUMBERS.get(kind, ctypes.c_void_p) for kind in self.kinds]
            # Numba's functions return a status, and first take the places for their result and for an exception.
            prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *types)
            self._compiled = prototype(engine().get_function_address(self.symbol))
        pairs = zip(arguments, self._items, strict=True)
        if self._compiled:
            outcome, words = array("q", [0, 0]), [_address(each, item) if item else each for each, item in pairs]
            failed = self._compiled(place := outcome.buffer_info()[0], place + 8, *words)
            assert not failed, "no routine raises"
            return outcome[0]
        start = time.thread_time()
        result = self.function(*[memoryview(each) if item else each for each, item in pairs])
        _seconds_in_python += time.thread_time() - start
        return result


def _is_slow(work: float) -> bool:
    return work > _MOST_WORK_IN_PYTHON or _seconds_in_python > _MOST_SECONDS_IN_PYTHON


def _address(numbers: Any, item: str) -> int:
    if type(numbers) is array:
        return numbers.buffer_info()[0]
    assert numbers.dtype == item and numbers.flags.c_contiguous, "machine code would misread this array"
    return int(numbers.ctypes.data)


def engine() -> Any:
    """Loads the machine code, once it is compiled."""
    global _engine
    with _loading:
        if _engine is None:
            from llvmlite import binding

            code = _stored() or _compiled_by_worker()
            loaded = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
            loaded.add_object_file(binding.ObjectFileRef.from_data(code))
            loaded.finalize_object()
            _engine = loaded
        return _engine


@cache
def _paths() -> list[Path]:
    """Returns the places for the object file, the preferred one first."""
    import llvmlite

    here = Path(__file__)
    sources = b"".join(here.with_stem(module).read_bytes() for module in (here.stem, *_MODULES))
    digest = hashlib.sha256(sources + f"{llvmlite.__version__} {platform.system()} {platform.machine()}".encode())
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "saserver")
    return [folder / f"routines.{digest.hexdigest()[:16]}.o" for folder in (here.parent / "__pycache__", users)]


def _stored() -> bytes | None:
    for path in _paths():
        with suppress(OSError):
            digest, code = (data := path.read_bytes())[:32], data[32:]
            if hashlib.sha256(code).digest() == digest:  # LLVM would abort on a damaged file.
                return code
    return None


def _compiled_by_worker() -> bytes:
    """Neither the time nor the work is the check's, but the check can be cancelled meanwhile."""
    try:
        with watcher().paused("compiling, which happens once after an install") as report, Pool(1) as pool:
            (code,) = pool.map(_object_code, [_MODULES], report)
    except WorkerLost as loss:
        raise error("check-failed", str(loss)) from None
    for path in _paths():
        with suppress(OSError):  # There may be no folder that can be written.
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(hashlib.sha256(code).digest() + code)
            break
    return code


def _machine() -> Any:
    """The code is for any processor of this kind. It fuses no operations, and so rounds as Python does."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)


def _object_code(modules: tuple[str, ...]) -> bytes:
    import numba
    from llvmlite import binding
    from numba.extending import register_jitable

    members = [each for name in modules for each in vars(importlib.import_module(f"{__package__}.{name}")).values()]
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    types = {int: numba.int64, float: numba.float64, Flags: numba.types.CPointer(numba.uint8)}
    types |= {Ints: numba.types.CPointer(numba.int64), Reals: numba.types.CPointer(numba.float64)}
    for helper in (each for each in members if isinstance(each, FunctionType)):
        register_jitable(**options)(helper)
    parts = []
    for routine in (each for each in members if isinstance(each, Routine)):
        signature = tuple(types[kind] for kind in routine.kinds)
        compiled = numba.njit(numba.int64(*signature), **options)(routine.function)
        parts.append(binding.parse_assembly(compiled.inspect_llvm(signature)))
        parts[-1].get_function(compiled.overloads[signature].fndesc.llvm_func_name).name = routine.symbol
    whole = parts.pop()
    for part in parts:
        whole.link_in(part)
    outside = [each.name for each in whole.functions if each.is_declaration and each.name.startswith(("numba", "NRT"))]
    assert not outside, f"the routines would need Numba to run: {outside}"
    return bytes(_machine().emit_object(whole))
