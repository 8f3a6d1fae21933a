"""The default solver: compiles the row kernels that an equation needs, and sweeps with them."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from abm.compile import load_kernels, specialise
from abm.streams import GOLDEN
from abm.threads import in_parallel, thread_count
from fields.spde import drift, noise, sweep
from fields.spde.equation import Equation
from fields.spde.lanes import ARGUMENTS, LINE, PITCH
from fields.spde.scheme import DRAWS_PER_STEP, STAGES, Kick, Steps, accurate_step

CACHE_BYTES = 600_000  # for one thread's buffered rows
STEPS_PER_PASS = 3
THREAD_WORK = 200_000  # cells × kernels that are worth waking a thread for
MAX_MARGIN = 64  # cells

_SOURCE = """\
from numba import cfunc

from {kernel.__module__} import {kernel.__name__}
from fields.spde.lanes import traced

body = traced({kernel.__name__}, {dtype!r}, {structure!r})


@cfunc("void(int64)", cache=True, error_model="numpy")
def kernel(arguments):
    body(arguments)
"""


class Operation(NamedTuple):
    """A compiled kernel with its numbers, and how far it looks."""

    address: int
    numbers: np.ndarray
    rows: int = 1
    columns: int = 1
    base: int = 0  # how many operations back the start of its step lies
    carries: bool = False
    draw: int = 0


class Stencil:
    """Steps a field by the scheme of `fields.spde.scheme`."""

    def __init__(self, equation: Equation, dtype: str, stream: np.uint64) -> None:
        self.equation, self.dtype, self.stream = equation, np.dtype(dtype), stream
        self._programs: dict[Steps, Program] = {}

    @property
    def step_limit(self) -> float:
        return (STAGES - 1) * self.equation.euler_limit()

    @property
    def accurate_step(self) -> float:
        return accurate_step(self.equation)

    @property
    def steps_per_pass(self) -> int:
        """Several steps share one trip through memory, unless their margins would cost more."""
        if self.equation.capacity is not None:
            return 2
        height, width = self.equation.shape
        if height * width > 2**25 or len(self.equation.table.species) > 6:
            return 1
        return min(max(height // thread_count() // 64, 2), STEPS_PER_PASS)

    def seconds_per_step(self) -> float:
        """A rough figure, to refuse what could never finish."""
        height, width = self.equation.shape
        kernels = STAGES * (1 if self.equation.capacity is None else 2)
        return 3e-6 + 1e-10 * kernels * len(self.equation.table.species) * height * width

    def run(self, field: np.ndarray, out: np.ndarray, steps: Steps, taken: int) -> None:
        """Write to `out` what `steps` make of `field`, which has `taken` steps behind it."""
        if steps not in self._programs:
            if len(self._programs) > 16:
                self._programs.clear()
            self._programs[steps] = Program(self._operations(steps))
        self.apply(self._programs[steps], field, out, taken)

    def _operations(self, steps: Steps) -> Iterator[Operation]:
        length, weight = steps.dt / (STAGES - 1), 1 - 1 / STAGES
        stages = [self.stage(1, length)] * (STAGES - 1)
        stages.append(self.stage(weight, weight * length, base=1 / STAGES))
        for kick in steps.parts(self.equation.capacity is not None):
            yield from stages if kick is None else self.kick(kick)

    def stage(self, keep: float, length: float, base: float = 0) -> Operation:
        """keep·x + length·drift(x) + base·(the start of the step)."""
        e, rule = self.equation, self.equation.table.rule
        address = _compiled(
            drift.euler_stage,
            self.dtype.name,
            species=len(rule.species),
            channels=e.channels,
            empty=rule.empty_index if e.hopping != e.exchange else None,
            chase=(e.chase_operator, rule.predators) if e.chase else None,
            closed=e.closed,
            last=base > 0,
        )
        rates = length * np.array([e.exchange, e.hopping, e.chase, *e.table.rates])
        numbers = np.array([keep, base, *rates], self.dtype)
        return Operation(address, numbers, int(e.shape[0] > 1), base=STAGES if base else 0)

    def kick(self, kick: Kick) -> Iterator[Operation]:
        e, rule = self.equation, self.equation.table.rule
        assert e.capacity is not None
        scale, species = kick.duration / e.capacity, len(rule.species)

        def operation(
            kernel: Callable[..., None], rates: Any, draw: int, dy: int, dx: int, **structure: Any
        ) -> Operation:
            address = _compiled(kernel, self.dtype.name, **structure)
            numbers = (scale * np.asarray(rates)).astype(self.dtype)
            return Operation(address, numbers, dy, dx, carries=dy > 0, draw=kick.draw + draw)

        yield operation(
            noise.reaction_noise, e.table.rates, 0, 0, 0, species=species, channels=e.channels
        )
        if e.noise == "full" and e.swap_rate:
            swaps = [e.exchange, e.hopping]
            for dy in range(min(e.shape[0], 2)):
                structure = {"species": species, "empty": rule.empty_index, "vertical": dy > 0}
                yield operation(noise.bond_noise, swaps, 1 + dy, dy, 1 - dy, **structure)
        if e.noise == "full" and e.chase:
            yield operation(noise.chase_noise, [e.chase], 3, 1, 1, predators=rule.predators)

    def apply(self, program: "Program", field: np.ndarray, out: np.ndarray, taken: int) -> None:
        species, height, width = field.shape
        item, lanes = field.itemsize, LINE // field.itemsize
        grid = species, height, width, item, int(self.equation.closed or height == 1)
        margin = -(-program.columns // lanes) * lanes
        fitting = max(CACHE_BYTES // (program.slots * species), PITCH // 4)
        widest = min(fitting, PITCH - 2 * LINE) // item - 2 * margin
        widest = max(widest // lanes, 4) * lanes
        strips = -(-width // widest)
        strip = -(-width // (strips * lanes)) * lanes

        threads = max(min(thread_count(), height * width * len(program.lines) // THREAD_WORK), 1)
        bands = max(min(threads, height // 32), 1)
        parts = [
            (*rows, *columns, strip, margin)
            for rows in _split(height, bands)
            for columns in _split(width, min(threads // bands, strips))
        ]
        links, columns = (array[MAX_MARGIN:].ctypes.data for array in self._columns)
        run = specialise(sweep).sweep
        source, target, draw = field.ctypes.data, out.ctypes.data, taken * DRAWS_PER_STEP

        def work(part: tuple[int, ...], slots: np.ndarray) -> None:
            first = slots.ctypes.data + LINE
            arguments = np.empty(ARGUMENTS, np.int64)
            lines, stream = program.lines, self.stream
            run(source, target, grid, part, lines, first, arguments, links, columns, stream, draw)

        buffers = self._buffers(len(parts), (program.slots * species + 1) * PITCH)
        in_parallel(work, zip(parts, buffers, strict=False))

    def _buffers(self, count: int, size: int) -> list[np.ndarray]:
        held: list[np.ndarray] = getattr(self, "_held", [])
        if len(held) < count or len(held[0]) < size:
            raw = [np.zeros(size + LINE, np.uint8) for _ in range(count)]
            self._held = held = [array[-array.ctypes.data % LINE :][:size] for array in raw]
        return held

    @cached_property
    def _columns(self) -> tuple[np.ndarray, np.ndarray]:
        """For each column, margins included: 1 if it is joined to the next, and its counter."""
        width = self.equation.shape[1]
        x = np.arange(-MAX_MARGIN, width + MAX_MARGIN + LINE) % width
        joined = (x < width - 1) | (not self.equation.closed)
        return joined.astype(self.dtype), x.astype(np.uint64) * GOLDEN


class Program:
    """Operations laid out for `sweep`."""

    def __init__(self, operations: Iterable[Operation]) -> None:
        self._operations = list(operations)  # keeps their numbers alive
        self.columns = sum(operation.columns for operation in self._operations)
        self.lines = lines = np.zeros((len(self._operations) + 1, sweep.FIELDS), np.int64)
        lines[:, sweep.DEPTH] = 1
        self.slots = sweep.ZEROS + 1
        for n, operation in enumerate(self._operations, 1):
            line = lines[n]
            line[sweep.KERNEL] = operation.address
            line[sweep.NUMBERS] = operation.numbers.ctypes.data
            line[sweep.DELAY] = lines[n - 1, sweep.DELAY] + operation.rows
            line[sweep.DRAW] = operation.draw
            lines[n - 1, sweep.DEPTH] += operation.rows * (1 if operation.carries else 2)
            if operation.base:
                line[sweep.BASE] = base = n - operation.base
                lines[base, sweep.DEPTH] = line[sweep.DELAY] - lines[base, sweep.DELAY] + 1
            if operation.carries:
                line[sweep.CARRY] = self.slots
                self.slots += 1
        ends = self.slots + lines[:, sweep.DEPTH].cumsum()
        lines[:, sweep.RING] = ends - lines[:, sweep.DEPTH]
        self.slots = int(ends[-1])


@cache
def _compiled(kernel: Callable[..., None], dtype: str, **structure: Any) -> int:
    source = _SOURCE.format(kernel=kernel, dtype=dtype, structure=structure)
    return load_kernels(kernel.__name__, source).kernel.address


def _split(length: int, parts: int) -> list[tuple[int, int]]:
    return [(length * i // parts, length * (i + 1) // parts) for i in range(parts)]
