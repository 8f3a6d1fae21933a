"""A metapopulation: a grid of well-mixed patches that trade agents."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abm import checks, patch_kernel
from abm.compile import specialise
from abm.on_grid import OnGrid
from abm.patch import Patch

MAX_CAPACITY = 10**6


class PatchModel(OnGrid):
    """M = `capacity` agents a patch, exact in continuous time. With head counts n, n′, n″:

    - X X Y fires inside a patch at d·n_X(n_X − 1)·n_Y / M²;
    - each bond swaps an X for a Y at `exchange`·n_X·n′_Y / M;
    - each bent triple turns each order of the three species at `chase`·n_X·n′_Y·n″_Z / M².

    `size` is 128 unless `initial` is an array.
    """

    kind = "patch"
    agent_class = _stock_agent = Patch
    _seconds_per_attempt = 8e-9

    def __init__(
        self,
        *,
        size: Any = None,
        capacity: int = 64,
        initial: Any = "random",
        agent_reporters: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(**keywords)
        self.capacity = checks.whole("capacity", capacity, 3, MAX_CAPACITY)
        self._agents_per_cell = self._settings["capacity"] = self.capacity
        start = self._read_start(size, initial, bytes_per_cell=40 * len(self.species))
        self._rows = start.patches(self.shape, self.capacity, self.rng).reshape(
            -1, len(self.species)
        )
        self._recount()
        self._start(agent_reporters)

    def field(self) -> np.ndarray:
        return np.divide(self._rows.T, self.capacity, order="C").reshape(-1, *self.shape)

    def _recount(self) -> None:
        self._counts = np.array([column.sum(dtype=np.int64) for column in self._rows.T])

    def _kernel(self) -> ModuleType:
        return specialise(patch_kernel, BITS=self._moves.bits, SPECIES=len(self.species))

    def _kernel_state(self) -> tuple[np.ndarray, int]:
        return self._rows.reshape(-1), self.capacity

    def _new_agents(self) -> list[Patch]:
        return [self.agent_class(self, site) for site in range(len(self._rows))]

    def _require_full(self, counts: np.ndarray) -> None:
        if (
            counts.shape[-1:] != (len(self.species),)
            or counts.dtype.kind not in "iu"
            or counts.min() < 0
            or (counts.sum(axis=-1) != self.capacity).any()
        ):
            raise ValueError(
                f"counts must be {len(self.species)} whole numbers of at least 0 "
                f"that sum to the capacity, {self.capacity}"
            )

    def _refill(self, site: int, counts: ArrayLike) -> None:
        heads = np.asarray(counts).ravel()
        self._require_full(heads)
        self._counts += heads.astype(np.int64) - self._rows[site]
        self._rows[site] = heads
        self._edited()

    def _fill(self, species: int, mask: np.ndarray) -> None:
        self._rows[mask.ravel()] = self.capacity * (np.arange(len(self.species)) == species)
        self._recount()

    def _get_state(self) -> dict[str, np.ndarray]:
        return {**super()._get_state(), "patches": self._rows.reshape(*self.shape, -1)}

    def _set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self._require_full(state["patches"])
        self._rows[:] = state["patches"].reshape(self._rows.shape)
        super()._set_state(state)
