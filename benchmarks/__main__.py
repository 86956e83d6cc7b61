"""`make bench`: every figure in the docs, one benchmark after another. Images go to `build/`."""

import subprocess
import sys
from pathlib import Path

_BENCHMARKS = [
    "startup",
    "filtering",
    "lowering",
    "payoff",
    "sessions",
    "counting",
    "listing",
    "search",
    "check",
    "explanations",
    "drop_ins --plot build/drop-in.png",
    "programs",
    "competition",
    "scaling",
    "levels",
    "bisac --step 10 --repeats 1 --plot build/bisac.png",
    "encodings --limit 8 --plot build/encodings.png",
]

Path("build").mkdir(exist_ok=True)
failed = []
for name, *options in map(str.split, _BENCHMARKS):
    print(f"\n## {name}", flush=True)
    words = [sys.executable, "-m", f"benchmarks.{name}", *options, *sys.argv[1:]]
    failed += [name] * bool(subprocess.run(words).returncode)
sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)
