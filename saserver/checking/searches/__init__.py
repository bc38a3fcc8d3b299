"""Searches for a constant: by bisection for `least` and `greatest`, and by elimination for `argmin` and `argmax`."""

from saserver.checking.searches.bisection import Bisection
from saserver.checking.searches.elimination import Elimination

__all__ = ["Bisection", "Elimination"]
