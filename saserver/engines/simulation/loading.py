"""Importing this loads all that a simulation needs, but for the compiled kernels themselves."""

from numba.core.registry import cpu_target

import saserver.engines.simulation.curves  # noqa: F401

# Numba would otherwise import all its implementations in one go, when it reads the cached kernels.
cpu_target.target_context.refresh()
