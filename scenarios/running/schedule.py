"""When a run takes its rows and frames.

The field's path depends on the times it is asked to reach, so all times but the last are fixed
by `interval` alone. That is what lets an extended run equal one that was long from the start.
"""

import bisect
import math
from collections.abc import Iterator
from fractions import Fraction

MAX_ROWS = 10**8
# By default a grid of more cells than this skips rows, so that it writes no more bytes a row.
CELLS_A_ROW = 256**2


class Schedule:
    """Rows at 0, interval, 2·interval, … and `until`; a frame every `stride` rows and last."""

    def __init__(self, interval: float, until: float, stride: int = 1) -> None:
        if until / interval > MAX_ROWS:
            raise ValueError(
                f"until = {until:g} at interval = {interval:g} is more than the limit of "
                f"{MAX_ROWS:,} rows; raise interval or lower until"
            )
        # As a ratio, so that three intervals of 0.1 are 0.3 and not 0.30000000000000004.
        ratio = Fraction(interval).limit_denominator(10**9)
        self._ratio = (ratio if float(ratio) == interval else interval).as_integer_ratio()
        self.interval = interval
        self.until = until
        self.stride = stride
        self.last_row = max(math.ceil(until / interval - 1e-6), int(until > 0))

    def _grid_time(self, row: int) -> float:
        return row * self._ratio[0] / self._ratio[1]

    def time(self, row: int) -> float:
        return self.until if row == self.last_row else self._grid_time(row)

    def __iter__(self) -> Iterator[float]:
        return map(self.time, range(self.last_row + 1))

    @property
    def fork_row(self) -> int | None:
        """The last row shared with any longer run, if `until` lies between two rows."""
        return None if self._grid_time(self.last_row) == self.until else self.last_row - 1

    def has_frame(self, row: int) -> bool:
        return row % self.stride == 0 or row == self.last_row

    def next_row(self, t: float) -> int:
        """The first row at or after time `t`, which is also the number of rows before it."""
        return bisect.bisect_left(range(self.last_row + 1), t, key=self.time)

    def frames_in(self, rows: int) -> int:
        """How many frames go with the first `rows` rows."""
        closing = rows > self.last_row and self.last_row % self.stride != 0
        return math.ceil(rows / self.stride) + closing


def frame_stride(frame_interval: float | None, interval: float, cells: int) -> int:
    """Rows from one frame to the next. A `frame_interval` of 0 keeps the first and last only."""
    if frame_interval is None:
        return max(1, math.ceil(cells / CELLS_A_ROW))
    if frame_interval == 0:
        return MAX_ROWS + 1
    return max(1, round(min(frame_interval / interval, MAX_ROWS + 1)))
