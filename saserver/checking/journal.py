"""What has become of each method on a plan's way through the table."""

from dataclasses import dataclass, field

from saserver.checking.methods import Method
from saserver.engines.obstacles import Obstacle


@dataclass
class Journal:
    """Only the plan writes it, and no choice of the check reads it. Methods go by their names."""

    is_explored: bool = False  # The plan's `facts` are known, so reading them does no work.
    obstacles: dict[str, Obstacle] = field(default_factory=dict)  # why a method did not run, or why it stopped
    were_run: set[str] = field(default_factory=set)
    at_work: Method | None = None  # the one that runs, or whose conditions are being tested
    latest: Method | None = None  # the one that gave the latest estimate
    is_refused: bool = False  # The check has failed, since no method that it may use takes the task.

    def begin(self, method: Method) -> None:
        self.at_work = method
        self.were_run.add(method.name)

    def end(self, method: Method, cause: Obstacle) -> None:
        self.at_work = None
        self.obstacles[method.name] = cause
