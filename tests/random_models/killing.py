"""Makes one row of the planner's table give up at once, to see which tests notice."""

from contextlib import contextmanager
from types import ModuleType
from unittest.mock import patch

from saserver.checking.planner import METHODS
from saserver.engines import lattice
from saserver.engines.lattice import advice
from saserver.engines.obstacles import Cause, GiveUp, obstacle

SOLVERS = {method.name: method.solver for method in METHODS}


@contextmanager
def killed(name):
    """Gives the list of the calls that were refused."""
    solver, calls = lattice if SOLVERS[name] is advice else SOLVERS[name], []

    def give_up(*arguments):
        calls.append(arguments)
        raise GiveUp(obstacle(Cause.ROUNDING))

    if isinstance(solver, ModuleType):
        entries = [entry for entry in ("run", "one_pass", "at_delta") if hasattr(solver, entry)]
        with patch.multiple(solver, **dict.fromkeys(entries, give_up)):
            yield calls
        return
    run = type(solver).run  # Several rows may share a class.
    with patch.object(type(solver), "run", lambda self, *rest: (give_up if self is solver else run)(self, *rest)):
        yield calls
