"""The three-agent lattice as one would write it in Mesa alone, to measure ours against."""

from typing import Any

import mesa
from mesa.discrete_space import CellAgent, OrthogonalVonNeumannGrid

STEPS = [(1, 0), (0, 1), (-1, 0), (0, -1)]


class PlainPlayer(CellAgent):
    def __init__(self, model: "PlainLattice", cell: Any) -> None:
        super().__init__(model)
        self.cell, self.species = cell, model.random.randrange(3)

    def step(self) -> None:
        model, chance = self.model, self.random.random
        turn, x = int(4 * chance()), chance() * model.attempt_rate
        if x < model.hunts:
            self.hunt(self.neighbour(turn), self.neighbour(turn + (1 if chance() < 2 / 3 else 2)))
        elif x < model.hunts + model.swaps:
            other = self.neighbour(turn)
            self.cell, other.cell = other.cell, self.cell
        else:
            self.chase(self.neighbour(turn), self.neighbour(turn + 1))

    def neighbour(self, turn: int) -> "PlainPlayer":
        return self.cell.connections[STEPS[turn % 4]].agents[0]

    def hunt(self, *others: "PlainPlayer") -> None:
        triple = (self, *others)
        kinds = {agent.species for agent in triple}
        if len(kinds) == 2:
            predator = next(kind for kind in kinds if (kind - 1) % 3 in kinds)
            prey = [agent for agent in triple if agent.species != predator]
            rate = self.model.d_e if len(prey) == 2 else self.model.d_p
            if self.random.random() * self.model.hunts < rate / 3:
                self.random.choice(prey).species = predator

    def chase(self, *others: "PlainPlayer") -> None:
        cell_of = {agent.species: agent.cell for agent in (self, *others)}
        if len(cell_of) == 3:
            for agent in (self, *others):
                agent.cell = cell_of[(agent.species - 1) % 3]


class PlainLattice(mesa.Model):
    def __init__(self, *, size: int, d_e: float, d_p: float, exchange: float, chase: float) -> None:
        super().__init__(rng=1)
        self.d_e, self.d_p = d_e, d_p
        self.hunts, self.swaps = max(d_e, d_p) / 3, 2 * exchange
        self.attempt_rate = self.hunts + self.swaps + 4 * chase
        self.grid = OrthogonalVonNeumannGrid((size, size), torus=True, random=self.random)
        self.players = [PlainPlayer(self, cell) for cell in self.grid.all_cells]

    def advance(self, duration: float) -> None:
        attempts = self.rng.poisson(self.attempt_rate * len(self.players) * duration)
        for player in self.random.choices(self.players, k=attempts):
            player.step()
