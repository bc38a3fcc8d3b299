"""Where a model's time goes: shares of locations and values, and rates of edges."""

from saserver.runs.profiling.profiles import profile
from saserver.runs.profiling.records import EdgeRate, Figure, LocationShare, Profile, Spread, Stretch

__all__ = ["EdgeRate", "Figure", "LocationShare", "Profile", "Spread", "Stretch", "profile"]
