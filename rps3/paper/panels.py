"""A figure's panels: what is to be computed, and what came of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

Size = Literal["tiny", "default", "full"]


@dataclass(frozen=True)
class Result:
    """A panel's numbers, and the (species, height, width) densities of its picture, if any."""

    table: pd.DataFrame
    field: np.ndarray | None = None


@dataclass(frozen=True)
class Panel:
    """`compute(job, **settings)` gives a table or a `Result`, in roughly `seconds` on two cores.

    `settings` is plain JSON and holds all that depends on the size. It is stored with the result,
    which is reused only for the same settings.
    """

    name: str
    compute: Callable[..., pd.DataFrame | Result]
    settings: Mapping[str, Any] = field(default_factory=dict)
    seconds: float = 1


class MissingPanel(LookupError):
    """A picture or a claim needs a panel that has not been run."""


class Data:
    """A figure's results by panel. `names` are all its panels and `done` those that were run."""

    def __init__(self, names: Sequence[str], results: Mapping[str, Result]) -> None:
        self.names = list(names)
        self.done = [name for name in names if name in results]
        self._results = results

    def __getitem__(self, name: str) -> Result:
        self._require([name])
        return self._results[name]

    def table(self, *names: str) -> pd.DataFrame:
        """The rows of these panels, or of all, with their names in the column `panel`."""
        chosen = names or self.names
        self._require(chosen)
        tables = {name: self._results[name].table for name in chosen}
        joined = pd.concat(tables, names=["panel"]).reset_index(level=0)
        return joined.reset_index(drop=True)

    def _require(self, names: Sequence[str]) -> None:
        if strangers := [name for name in names if name not in self.names]:
            raise KeyError(f"this figure has no panel {strangers[0]!r}")
        if missing := [name for name in names if name not in self.done]:
            raise MissingPanel(f"not run: panel {', '.join(missing)}")
