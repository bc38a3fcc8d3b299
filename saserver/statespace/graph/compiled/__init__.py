"""The general explorer for large state spaces.

Its `kernel` holds the states and walks them, and works out guards and updates with the circuit of `native`. It knows no
semantics. `probes` tells it what to read of a state and which template follows, and the kernel remembers each answer.

Importing this package does not load Numba.
"""

from saserver.model.automata import Network

_LARGEST_VALUE = 2**53


def can_hold(network: Network) -> bool:
    return all(max(-variable.low, variable.high) <= _LARGEST_VALUE for variable in network.variables)
