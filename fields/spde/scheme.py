"""What a step consists of, and how long it may be.

The drift is integrated by SSPRK(4, 2): four Euler stages of dt/3, then a quarter of the start
plus three quarters of the result. It is of second order, and as an average of Euler steps it
stays on the simplex whenever they do.

With noise, steps come in pairs: kick, step, kick, step, kick. The kicks' variances are weighted
like the nodes of a quadrature rule, which gives the short waves their variance at a far longer
step than equal kicks would.
"""

from collections.abc import Iterator
from typing import NamedTuple

from fields.spde.equation import Equation, inverse

STAGES = 4
OUTER_KICK = 0.22  # of dt, at each end of a pair; Simpson's rule has 1/3, and exact steps
DRAWS_PER_KICK = 4  # reactions, horizontal bonds, vertical bonds, chase
DRAWS_PER_STEP = 2 * DRAWS_PER_KICK

# The automatic step: a share of the limit that still damps a checkerboard, and dt × rate.
SHARE_OF_LIMIT = 0.9
REACTION_ACCURACY = 0.3
NOISE_ACCURACY = {"full": 0.2, "reactions": 0.3}


class Kick(NamedTuple):
    """The noise of a time `duration`, from the random streams that begin at `draw`."""

    duration: float
    draw: int


class Steps(NamedTuple):
    """`count` steps of `dt`, which may be the first and the last ones of an advance."""

    dt: float
    count: int  # type: ignore[assignment]
    first: bool
    last: bool

    def parts(self, noisy: bool) -> Iterator[Kick | None]:
        """The kicks in order, with None for each step of the drift."""
        if noisy and self.first:
            yield Kick(OUTER_KICK * self.dt, 0)
        for step in range(self.count):
            yield None
            if noisy:
                # The kicks with which one pair ends and the next begins are given as one.
                ends = 1 if self.last and step == self.count - 1 else 2
                weight = ends * OUTER_KICK if step % 2 else 2 - 2 * OUTER_KICK
                yield Kick(weight * self.dt, step * DRAWS_PER_STEP + DRAWS_PER_KICK)


def accurate_step(equation: Equation) -> float:
    """The longest step that follows the reactions and, with noise, gives the right variance."""
    step = REACTION_ACCURACY * inverse(equation.reaction_speed)
    if equation.capacity is not None:
        mobility = equation.swap_rate + equation.chase
        step = min(step, NOISE_ACCURACY[equation.noise] * inverse(mobility))
    return step


def opening_step(equation: Equation, until: float) -> float:
    """A sharp start smooths out on the time scale of its age, so an advance that ends early
    needs shorter steps than later ones."""
    return max(until / 24, 0.2 * equation.euler_limit())
