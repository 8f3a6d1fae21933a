"""The lattice's compiled moves. `specialise` sets the constants for a rule."""

import numpy as np
from numba import njit

from abm.attempts import (
    AHEAD,
    BATCH,
    BENT,
    FIRST,
    LEVEL,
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

BITS = 2
WORDS = 1
ARITY = 3
IDENTITIES = False
PREFETCH = False


@njit(nogil=True, cache=True)
def attempt(
    sites: np.ndarray,
    ids: np.ndarray,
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
    """Make attempts `start` to `stop`, or up to one that leaves fewer than `watch` species.
    Returns the number of the next."""
    outcomes, tallies, thresholds, codes = tables
    batch, rest = scratch
    firsts, seconds, thirds, levels = batch[FIRST], batch[SECOND], batch[THIRD], batch[LEVEL]
    while start < stop:
        # So few attempts that only the last can be the end of a species.
        spare = margin(counts, empty, watch)
        if spare == 0:
            break
        count = min(stop - start, BATCH, max(spare // ARITY, 1))
        draw(key, start, count, geometry, site, thresholds, codes, batch, rest)
        tally0 = tally1 = tally2 = tally3 = 0
        for i in range(count):
            if PREFETCH:
                prefetch(sites, U64(firsts[U64(i + AHEAD)]))
                prefetch(sites, U64(seconds[U64(i + AHEAD)]))
                if ARITY == 3:
                    prefetch(sites, U64(thirds[U64(i + AHEAD)]))
            a, b, c = firsts[i], seconds[i], thirds[i]
            entry = U64(levels[i]) + (U64(sites[a]) << U64(2 * BITS)) + (U64(sites[b]) << U64(BITS))
            if ARITY == 3:
                entry += U64(sites[c])
            outcome = outcomes[entry]
            # Last to first, since a smaller group repeats its last site.
            if ARITY == 3:
                sites[c] = outcome >> U32(16)
            sites[b] = outcome >> U32(8)
            sites[a] = outcome
            if IDENTITIES:
                agents = (ids[a], ids[b], ids[c])
                ids[c] = agents[outcome >> 28 & 3]
                ids[b] = agents[outcome >> 26 & 3]
                ids[a] = agents[outcome >> 24 & 3]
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
def any_change(sites: np.ndarray, can_change: np.ndarray, geometry: tuple[int, int, bool]) -> bool:
    """Whether any group on the lattice has a move that would change it."""
    height, width, closed = U32(geometry[0]), U32(geometry[1]), geometry[2]
    for y in range(geometry[0]):
        for x in range(geometry[1]):
            for shape in range(BENT + 1):
                for turn in range(0, 4, 2 if height == 1 else 1):
                    a, b, c, crosses = group(U32(y), U32(x), U32(turn), U32(shape), height, width)
                    content = (sites[a] << 2 * BITS) + (sites[b] << BITS) + sites[c]
                    if can_change[shape, content] and not (crosses and closed):
                        return True
    return False
