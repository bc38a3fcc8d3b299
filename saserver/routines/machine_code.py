"""Runs a routine as Python while that is quick, and otherwise as machine code.

Numba compiles all routines once after an install, in a worker. Later processes load the object files with llvmlite,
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

_MODULES = ("exploring", "graphs", "iteration", "stepping")
# Python is about a hundred times slower. It takes a call of so much counted work, for so many seconds in all.
_MOST_WORK_IN_PYTHON, _MOST_SECONDS_IN_PYTHON = 2_000_000, 0.5

_loading = threading.Lock()
_seconds_in_python = 0.0
_engines: dict[str, Any] = {}  # They own the machine code of each module.


class Routine:
    """Decorates a function that returns an int, and calls only plain functions of its own module."""

    def __init__(self, function: Callable[..., int]) -> None:
        self.function, self._module = function, function.__module__.rpartition(".")[2]
        self.kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
        self._items = [None if kind in (int, float) else kind.__metadata__[0] for kind in self.kinds]
        self._compiled: Callable[..., int] | None = None

    def __call__(self, work: float, *arguments: Any) -> int:
        """`work` is about the most that the call may do. The caller counts it."""
        global _seconds_in_python
        is_quick = work <= _MOST_WORK_IN_PYTHON and _seconds_in_python < _MOST_SECONDS_IN_PYTHON
        if not self._compiled and (not is_quick or self._module in _engines or _stored(self._module)):
            types = [{int: ctypes.c_int64, float: ctypes.c_double}.get(kind, ctypes.c_void_p) for kind in self.kinds]
            address = _engine(self._module).get_function_address(self.function.__name__)
            # Numba's functions return a status, and first take the places for their result and for an exception.
            self._compiled = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *types)(address)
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


def _address(numbers: Any, item: str) -> int:
    if type(numbers) is array:
        return numbers.buffer_info()[0]
    assert numbers.dtype == item and numbers.flags.c_contiguous, "machine code would misread this array"
    return int(numbers.ctypes.data)


@cache
def _paths(module: str) -> list[Path]:
    """Returns the places for a module's object file, the preferred one first."""
    import llvmlite

    here = Path(__file__)
    sources = here.read_bytes() + here.with_stem(module).read_bytes()
    digest = hashlib.sha256(sources + f"{llvmlite.__version__} {platform.system()} {platform.machine()}".encode())
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "saserver")
    return [folder / f"{module}.{digest.hexdigest()[:16]}.o" for folder in (here.parent / "__pycache__", users)]


@cache
def _stored(module: str) -> bytes | None:
    for path in _paths(module):
        with suppress(OSError):
            digest, code = (data := path.read_bytes())[:32], data[32:]
            if hashlib.sha256(code).digest() == digest:  # LLVM would abort on a damaged file.
                return code
    return None


def _engine(module: str) -> Any:
    with _loading:
        if module not in _engines:
            _stored.cache_clear()  # Another process may have compiled it by now.
            objects = {module: code} if (code := _stored(module)) else _compiled_by_worker()
            _engines.update({name: _loaded(code) for name, code in objects.items()})
        return _engines[module]


def _compiled_by_worker() -> dict[str, bytes]:
    """Neither the time nor the work is the check's, but the check can be cancelled meanwhile."""
    missing = [module for module in _MODULES if module not in _engines and not _stored(module)]
    try:
        with watcher().paused("compiling, which happens once after an install") as report, Pool(1) as pool:
            return dict(zip(missing, pool.map(_object_code, missing, report), strict=True))
    except WorkerLost as loss:
        raise error("check-failed", str(loss)) from None


def _machine() -> Any:
    """The code is for any processor of this kind, so it has no fused multiply-add, and rounds as Python does."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)


def _loaded(code: bytes) -> Any:
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def _object_code(module: str) -> bytes:
    """Compiles a module's routines, and stores them where a folder can be written."""
    import numba
    from llvmlite import binding
    from numba.extending import register_jitable

    source = importlib.import_module(f"{__package__}.{module}")
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    types = {int: numba.int64, float: numba.float64, Flags: numba.types.CPointer(numba.uint8)}
    types |= {Ints: numba.types.CPointer(numba.int64), Reals: numba.types.CPointer(numba.float64)}
    for helper in vars(source).values():
        if isinstance(helper, FunctionType):
            register_jitable(**options)(helper)
    parts = []
    for name, each in vars(source).items():
        if isinstance(each, Routine):
            signature = tuple(types[kind] for kind in each.kinds)
            compiled = numba.njit(numba.int64(*signature), **options)(each.function)
            parts.append(binding.parse_assembly(compiled.inspect_llvm(signature)))
            parts[-1].get_function(compiled.overloads[signature].fndesc.llvm_func_name).name = name
    whole = parts.pop()
    for part in parts:
        whole.link_in(part)
    outside = [each.name for each in whole.functions if each.is_declaration and each.name.startswith(("numba", "NRT"))]
    assert not outside, f"the routines would need Numba to run: {outside}"
    code: bytes = _machine().emit_object(whole)
    for path in _paths(module):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(hashlib.sha256(code).digest() + code)
            break
    return code
