"""Value iteration over steps, for measures with a time bound in discrete time.

It takes a race graph in which every race lasts a fixed time. All steps then happen at whole multiples of one *unit*,
and the value of entering a node at such a time follows from the values one unit later. No term is negative, so rounding
is a known share of the value, and a value is 0 exactly if it is computed as 0.
"""

from saserver.engines.steps.measures import obstacles, run

__all__ = ["obstacles", "run"]
