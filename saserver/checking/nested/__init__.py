"""Nested claims and `X`, by the bottom-up labelling of CSL and PCTL model checking.

`surveys` lists the states, `judges` decides an inner claim in each, and `conditions` turns those in which it holds into
a state formula. The outer query is then an ordinary one, for any engine.
"""

from saserver.checking.nested.bounds import decided, require_simulable, running_bounds
from saserver.checking.nested.brackets import is_nested
from saserver.checking.nested.next_step import with_flag

__all__ = ["decided", "is_nested", "require_simulable", "running_bounds", "with_flag"]
