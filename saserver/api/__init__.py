"""What `import saserver` offers."""

from saserver.api.checks import Result, Results, check
from saserver.api.curves import Curve, curve
from saserver.api.fits import Fit, fit
from saserver.api.models import Model, load, loads
from saserver.api.plans import Plan, plan
from saserver.api.profiles import Profile, profile
from saserver.api.runs import Run, Stepper, failing_run, trace
from saserver.api.simulations import samples
from saserver.api.sweeps import Sweep, sweep
from saserver.diagnostics import Diagnostic, ModelError
from saserver.results import Probability, Value
from saserver.runs import Step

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
