"""Peak memory of one `rps3` command, in a process of its own."""

import json
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2]))

from benchmarks.harness import peak_megabytes
from rps3.cli import main

try:
    main(json.loads(sys.argv[1])["arguments"])
except SystemExit as stop:
    if stop.code:
        raise
print(peak_megabytes())
