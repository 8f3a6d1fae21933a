"""Keeping idle cores awake while benchmarks run.

A virtual machine's idle core can take tens of milliseconds to wake, and then a second thread gains
nothing. These loops run at Linux's idle priority, so they give way to any other work.
"""

import os
import subprocess
import sys

_LOOP = """
import contextlib, os, sys
os.sched_setaffinity(0, {int(sys.argv[1])})
os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
# Linux may share the cores out by session first, and a sweep's workers have their own.
os.setsid()
with contextlib.suppress(OSError), open("/proc/self/autogroup", "w") as group:
    group.write("19")
while os.getppid() == int(sys.argv[2]):
    pass
"""


def keep_cores_awake() -> None:
    """Until this process ends. BENCH_AWAKE=0 turns it off."""
    if hasattr(os, "SCHED_IDLE") and os.environ.get("BENCH_AWAKE") != "0":
        for core in os.sched_getaffinity(0):
            subprocess.Popen([sys.executable, "-S", "-c", _LOOP, str(core), str(os.getpid())])
