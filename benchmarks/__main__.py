"""`make bench`: every speed target, one benchmark after another."""

import subprocess
import sys

for name in (
    "startup",
    "lowering",
    "search",
    "counting",
    "sessions",
    "filtering",
    "drop_ins",
    "programs",
    "explanations",
    "check",
    "competition",
    "scaling",
):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *sys.argv[1:]], check=True)
