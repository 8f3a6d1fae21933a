import sys

from benchmarks.awake import keep_cores_awake
from benchmarks.harness import report

if __name__ == "__main__":
    keep_cores_awake()
    report("benchmarks", sys.argv[1:])
