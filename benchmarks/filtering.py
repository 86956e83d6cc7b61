"""SAC on two threads, against the faster of ACE's SAC and SAC3."""

import importlib.util
import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmarks import common, generators
from benchmarks.instance import Instance

_ACE_OPTIONS = (
    "-search=false -s=all -npc -v=1 -adn=0 -rcs=false -cnle=0 "
    "-riv=false -omv=false -di=0 -rsin=false -sl=-1"
)
_ACE_LIMIT = 60.0


def instances(quick: bool) -> list[Instance]:
    if quick:
        return [generators.queens(8)]
    return [
        generators.frequencies(300, 40, 30),
        generators.job_shop(10, 10, 1.3),
        generators.latin_square(30, 0.42),
        generators.latin_square(20),
        generators.queens(60),
        generators.queens_knights(25),
        generators.roommates(80, seed=3),
        generators.langford(30),
        generators.frb(59),
        generators.model_b(180, 15, 450, 147),
        generators.model_b(40, 40, 200, 1170),
        generators.colouring(2000, 4600, 3),
    ]


def ace_jar() -> Path | None:
    package = importlib.util.find_spec("pycsp3")
    if not shutil.which("java") or not package or not package.origin:
        return None
    return next(Path(package.origin).parent.glob("solvers/ace/ACE*.jar"), None)


def ace(jar: Path, path: Path, algorithm: str) -> tuple[float, float, int] | None:
    """Return ACE's filtering seconds, its whole seconds and the values left; None if it fails."""
    try:
        whole, output = common.command(
            "java", "-jar", jar, path, f"-p={algorithm}", *_ACE_OPTIONS.split(), timeout=_ACE_LIMIT
        )
    except subprocess.SubprocessError:
        return None
    block = output.partition("preprocessing")[2]
    fields = dict(reversed(re.findall(r"(\w+)[:=]\s*([\w.,]+)", block)))
    if "wck" not in fields:
        return None
    left = 0 if fields.get("unsat") == "true" else int(fields["values"].replace(",", ""))
    return float(fields["wck"].replace(",", "")), whole, left


def ours(path: Path) -> tuple[float, float, int]:
    whole, output = common.cpshave_command("presolve", path, "--threads", 2, "--json")
    report = json.loads(output)
    return report["seconds"]["filter"], whole, report["values_after"]


def main() -> None:
    arguments, jar = common.options(__doc__).parse_args(), ace_jar()
    if jar is None:
        print("ACE is skipped: it needs java on the PATH, and `pip install --no-deps pycsp3`.")
    common.heading(
        "SAC against ACE",
        "instance",
        "values left",
        "ours, ms",
        "ACE, ms",
        "ratio",
        "our command, s",
        "ACE's, s",
    )
    ratios, whole_ratios, left_out = [], [], 0
    with tempfile.TemporaryDirectory() as folder:
        generated = [
            i.write_xcsp(Path(folder, f"{i.name}.xml")) for i in instances(arguments.quick)
        ]
        for path in common.binary_corpus(arguments.corpus) + generated:
            name, left = path.name.partition(".xml")[0], ours(path)[2]
            peers = [
                (run, algorithm)
                for algorithm in ("SAC", "SAC3")
                if jar and (run := ace(jar, path, algorithm)) and run[2] == left
            ]
            if not jar:
                common.row(name, left, 1000 * ours(path)[0], "", "", "", "")
            elif not peers or min(peers)[0][0] < 0.1:
                left_out += 1
            else:
                first, algorithm = min(peers)
                pairs = [
                    (*ours(path)[:2], *(ace(jar, path, algorithm) or first)[:2])
                    for _ in range(arguments.repeats)
                ]
                own, own_whole, peer, peer_whole = common.medians(pairs)
                common.row(name, left, 1000 * own, 1000 * peer, peer / own, own_whole, peer_whole)
                ratios.append(peer / own)
                whole_ratios.append(peer_whole / own_whole)
    common.summary("Filtering", ratios)
    common.summary("The whole command", whole_ratios)
    if left_out:
        print(f"\nLeft out, as ACE needs under 0.1 s, fails, or leaves other values: {left_out}.")


if __name__ == "__main__":
    main()
