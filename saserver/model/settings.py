"""Options as a user gives them, where a time may carry a unit."""

from collections.abc import Mapping

from saserver.model.units import exact_time


def converted(settings: Mapping[str, object], unit: str | None) -> dict[str, object]:
    """Puts `delta` in the model's unit, and `timeout` in seconds. A value that is no time stays as it is."""
    units = {"delta": unit, "timeout": "s"}
    times = {name: exact_time(value, units[name]) for name, value in settings.items() if name in units}
    return {name: value if times.get(name) is None else times[name] for name, value in settings.items()}
