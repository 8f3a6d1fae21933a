"""Peak memory of a large noisy field, in a process of its own."""

import json

import rps3
from benchmarks.harness import peak_megabytes

keywords = {"exchange": 16, "d_p": 10.7, "capacity": 64, "initial": "quadrants"}
rps3.FieldModel(size=8, **keywords).step()
before = peak_megabytes()
model = rps3.FieldModel(size=2048, **keywords)
model.advance(0.1)
model.field()
print(json.dumps({"imports": before, "megabytes": peak_megabytes() - before}))
