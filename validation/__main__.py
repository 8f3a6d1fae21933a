import sys

from benchmarks.harness import report

if __name__ == "__main__":
    rows = report("validation", sys.argv[1:])
    sys.exit(not all(row.met is None or row.met for row in rows))
