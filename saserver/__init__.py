"""A verifier for stochastic automata. docs/python.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "Curve",
    "Diagnostic",
    "Fit",
    "Model",
    "ModelError",
    "Plan",
    "Probability",
    "Profile",
    "Result",
    "Results",
    "Run",
    "Step",
    "Stepper",
    "Sweep",
    "Value",
    "check",
    "curve",
    "failing_run",
    "fit",
    "load",
    "loads",
    "plan",
    "profile",
    "samples",
    "sweep",
    "trace",
]

if TYPE_CHECKING:
    from saserver.api import (
        Curve,
        Diagnostic,
        Fit,
        Model,
        ModelError,
        Plan,
        Probability,
        Profile,
        Result,
        Results,
        Run,
        Step,
        Stepper,
        Sweep,
        Value,
        check,
        curve,
        failing_run,
        fit,
        load,
        loads,
        plan,
        profile,
        samples,
        sweep,
        trace,
    )
else:

    def __getattr__(name: str) -> object:
        """The engines load on first use, so that the commands that need none start quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'saserver' has no attribute {name!r}")
        return getattr(import_module("saserver.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
