"""Peak memory of one sweep, in a fresh process, above that of a small one."""

import json
import sys
import tempfile

import rps3
from benchmarks.harness import peak_megabytes

arguments = json.loads(sys.argv[1])
scenario = arguments["scenario"]
with tempfile.TemporaryDirectory() as folder:
    rps3.sweep(scenario, workers=1, out=f"{folder}/small", **arguments["small"])
    before = peak_megabytes()
    table = rps3.sweep(scenario, workers=1, out=f"{folder}/large", **arguments["large"])
    assert table["error"].isna().all()
size = table.memory_usage(deep=True).sum() / 1e6
print(json.dumps({"growth": peak_megabytes() - before, "peak": peak_megabytes(), "table": size}))
