"""The patches' compiled moves. `specialise` sets the constants for a rule.

They are the lattice's moves, made by agents who are drawn at random from their patches.
"""

from typing import Any

import numpy as np
from numba import njit

from abm.attempts import (
    AHEAD,
    BATCH,
    BENT,
    FIRST,
    LEVEL,
    LOCAL,
    SECOND,
    THIRD,
    U32,
    U64,
    draw,
    group,
    margin,
    prefetch,
    settle,
)  # fmt: skip
from abm.streams import below, word

BITS = 2
SPECIES = 3
WORDS = (SPECIES + 3) // 4


@njit(inline="always")
def _species_of(patches: np.ndarray, patch: Any, rank: Any) -> np.uint64:
    """The species of the agent at `rank`, in a patch that is lined up by species."""
    species, heads = U64(0), U64(0)
    for kind in range(SPECIES - 1):
        heads += U64(patches[patch + U64(kind)])
        species += U64(rank >= heads)
    return species


@njit(nogil=True, cache=True)
def attempt(
    patches: np.ndarray,
    capacity: int,
    counts: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    scratch: tuple[np.ndarray, np.ndarray],
    geometry: tuple[int, int, bool],
    key: np.uint64,
    start: int,
    stop: int,
    site: int,
    empty: int,
    watch: int,
) -> int:
    """As the lattice's `attempt`, on head counts that are laid out patch by patch."""
    outcomes, tallies, thresholds, codes = tables
    batch, rest = scratch
    firsts, seconds, thirds, levels = batch[FIRST], batch[SECOND], batch[THIRD], batch[LEVEL]
    size, kinds, rank_key = U64(capacity), U64(SPECIES), word(key, -1)
    while start < stop:
        spare = margin(counts, empty, watch)
        if spare == 0:
            break
        count = min(stop - start, BATCH, max(spare // 3, 1))
        draw(key, start, count, geometry, site, thresholds, codes, batch, rest)
        for i in range(count):  # three agents, who differ if they share a patch
            local = U64(firsts[i] == seconds[i])
            rank_a, bits = below(word(rank_key, start + i), size)
            rank_b, bits = below(bits, size - local)
            rank_c, bits = below(bits, size - local - local)
            rank_b += local & U64(rank_b >= rank_a)
            rank_c += local & U64(rank_c >= min(rank_a, rank_b))
            rank_c += local & U64(rank_c >= max(rank_a, rank_b))
            rest[i] = rank_a | rank_b << U64(20) | rank_c << U64(40)

        tally0 = tally1 = tally2 = tally3 = 0
        for i in range(count):
            prefetch(patches, firsts[U64(i + AHEAD)] * kinds)
            prefetch(patches, seconds[U64(i + AHEAD)] * kinds)
            a, b, c = firsts[i] * kinds, seconds[i] * kinds, thirds[i] * kinds
            was_a = _species_of(patches, a, rest[i] & U64(0xFFFFF))
            was_b = _species_of(patches, b, rest[i] >> U64(20) & U64(0xFFFFF))
            was_c = _species_of(patches, c, rest[i] >> U64(40))
            entry = U64(levels[i]) + (was_a << U64(2 * BITS)) + (was_b << U64(BITS)) + was_c
            outcome = U64(outcomes[entry])
            patches[a + was_a] -= 1
            patches[b + was_b] -= 1
            patches[c + was_c] -= 1
            patches[a + (outcome & U64(255))] += 1
            patches[b + (outcome >> U64(8) & U64(255))] += 1
            patches[c + (outcome >> U64(16) & U64(255))] += 1
            entry *= U64(WORDS)
            tally0 += tallies[entry]
            tally1 += tallies[entry + U64(1)] if WORDS > 1 else 0
            tally2 += tallies[entry + U64(2)] if WORDS > 2 else 0
            tally3 += tallies[entry + U64(3)] if WORDS > 3 else 0
        for place, tally in enumerate((tally0, tally1, tally2, tally3)):
            settle(counts, 4 * place, tally)
        start += count
    return start


@njit(nogil=True, cache=True)
def any_change(
    patches: np.ndarray, can_change: np.ndarray, geometry: tuple[int, int, bool]
) -> bool:
    """Whether any group of agents has a move that would change a head count."""
    height, width, closed = U32(geometry[0]), U32(geometry[1]), geometry[2]
    for y in range(geometry[0]):
        for x in range(geometry[1]):
            for shape in range(BENT + 1):
                for turn in range(0, 4, 4 if shape == LOCAL else 2 if height == 1 else 1):
                    a, b, c, crosses = group(U32(y), U32(x), U32(turn), U32(shape), height, width)
                    if not (crosses and closed) and _holds_any(patches, a, b, c, can_change[shape]):
                        return True
    return False


@njit(nogil=True, cache=True)
def _holds_any(patches: np.ndarray, a: Any, b: Any, c: Any, contents: np.ndarray) -> bool:
    local = a == b
    for i in range(SPECIES):
        if patches[a * SPECIES + i] > 0:
            for j in range(SPECIES):
                if patches[b * SPECIES + j] > (local and j == i):
                    for k in range(SPECIES):
                        taken = local * ((k == i) + (k == j))
                        content = (i << 2 * BITS) + (j << BITS) + k
                        if patches[c * SPECIES + k] > taken and contents[content]:
                            return True
    return False
