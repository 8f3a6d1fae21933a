"""Solves equations given as text in py-pde. It runs in the peer's environment."""

import json
import sys

import numpy as np
import pde

solutions = []
for case in json.loads(sys.argv[1])["cases"]:
    start = np.load(case["start"])
    grid = pde.UnitGrid(start.shape[1:], periodic=case["periodic"])
    state = pde.FieldCollection([pde.ScalarField(grid, plane) for plane in start])
    equations = pde.PDE(case["equations"], bc="auto_periodic_neumann")
    end = equations.solve(
        state, case["until"], dt=0.01, solver="runge-kutta", backend="numpy", tracker=None
    )
    solutions.append(end.data.tolist())
print(json.dumps(solutions))
