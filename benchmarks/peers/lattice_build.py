"""Time and peak memory of a large lattice, in a process of its own."""

import json
import time

import rps3
from benchmarks.harness import peak_megabytes

rps3.LatticeModel(size=8).step()
before, began = peak_megabytes(), time.perf_counter()
model = rps3.LatticeModel(size=2048)
seconds = time.perf_counter() - began
model.step()
print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes() - before}))
