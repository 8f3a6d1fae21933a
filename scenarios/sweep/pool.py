"""What a sweep asks of its workers, wherever they are."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol


class WorkerDied(Exception):
    """The process that had a task is gone. The task may or may not be to blame."""


class Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks to keep under way."""

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future[Any]:
        """Start a task. Its future raises `WorkerDied` if it was lost with its worker."""

    def close(self) -> None:
        """Drop unfinished tasks, and stop whatever this pool has started."""
