import math
import subprocess
import sys

import pytest

from saserver.checking.properties import CACHE
from saserver.routines import exploring, graphs, iteration, machine_code, stepping
from tests.support import ROOT, figure_of

MODEL = """var a, b: 0..7 = 0; clock x ~ {law}
    initial location s {{
      set x
      on x when a < 7: up -> {{ 1/3: s do a := a + 1; 2/3: s do b := floor(b/2) }}
      on x when b < 7: over -> {{ 1/3: s do b := b + 1; 2/3: s do a := floor(sqrt(a)) }}
    }}
    property p: {query}"""


@pytest.mark.parametrize(
    ("law", "query"),
    [
        ("exponential(1)", "Pmax=? [F<=2 a = 3]"),
        ("deterministic(1)", "Pmax=? [F<=9 a + b = 5]"),
        ("deterministic(1)", "Pmax=? [a + b != 1 | a = 1 U a = 7]"),
        ("deterministic(1)", "Smin=? [a < 2]"),
    ],
)
def test_python_and_machine_code_give_the_same_bits(law, query, monkeypatch):
    def figure(most_work):
        for module in (exploring, graphs, iteration, stepping):
            for each in vars(module).values():
                if isinstance(each, machine_code.Routine):
                    monkeypatch.setattr(each, "_compiled", None)
        monkeypatch.setattr(machine_code, "_MOST_WORK_IN_PYTHON", most_work)
        CACHE.clear()
        return figure_of(MODEL.format(law=law, query=query), engine="matrix", precision=1e-3)

    compiled = figure(-1)
    monkeypatch.setattr(machine_code, "_engine", None)
    monkeypatch.setattr(machine_code, "_paths", list)
    monkeypatch.setattr(machine_code, "_MOST_SECONDS_IN_PYTHON", math.inf)
    assert figure(math.inf) == compiled
    assert exploring.explore._compiled is None


def test_stored_code_runs_without_numba():
    machine_code.engine()
    text = MODEL.format(law="exponential(1)", query="Smax=? [a = 7]")
    script = f"import sys; from tests.support import *; figure_of({text!r})"
    script += "; print({'numba', 'llvmlite'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "{'llvmlite'}"


def test_a_damaged_file_is_not_loaded(tmp_path, monkeypatch):
    machine_code.engine()
    whole = next(path for path in machine_code._paths() if path.exists()).read_bytes()
    monkeypatch.setattr(machine_code, "_paths", lambda: [tmp_path / "routines.o"])
    for data, is_loaded in ((whole, True), (whole[:-1], False), (b"", False)):
        (tmp_path / "routines.o").write_bytes(data)
        assert bool(machine_code._stored()) == is_loaded
