"""Ten times the variables at the same degree: time by phase, memory, and the encoder's rates."""

import json
import resource
import sys
import tempfile
from pathlib import Path

import cpshave
from benchmarks import common, generators
from cpshave.api.hosts import read
from cpshave.api.warm import warm
from cpshave.encoding.cnf import Cnf
from cpshave.encoding.encoded import encode_model
from cpshave.encoding.scheme import Scheme
from cpshave.runtime.control import Control

_COLUMNS = ("read, s", "build, s", "SAC, s", "encode, s", "write, s", "peak, MB")


def measure(path: Path) -> list[float]:
    """Return the columns, then literals, bytes and values. The peak needs a fresh process."""
    warm()
    stats, control = cpshave.presolve(path).stats, Control()
    status = Path("/proc/self/status")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # Bytes, on macOS.
    if status.exists():  # On Linux that figure starts from the parent's.
        peak = int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    model = read(path, control).model
    cnf = Cnf(encode_model(model, model.domains, Scheme(), control))
    writing, _ = common.timed(lambda: cnf.write(path.with_suffix(".cnf")))
    phases = [stats["seconds"][phase] for phase in ("read", "build", "filter")]
    sizes = cnf.num_literals, path.with_suffix(".cnf").stat().st_size, stats["values_after"]
    return [*phases, control.seconds["encode"], writing, peak, *sizes]


def main() -> None:
    parser = common.options(__doc__)
    parser.add_argument("--measure", type=Path, help="measure this one file")
    arguments = parser.parse_args()
    if arguments.measure:
        return print(json.dumps(measure(arguments.measure)))
    size = 5 if arguments.quick else 300
    families = (
        lambda n: generators.frequencies(n),
        lambda n: generators.model_b(2 * n, 10, 6 * n, 40),
        lambda n: generators.model_b(2 * n, 6, 3 * n, 100, arity=3),
    )
    common.heading("Scaling", "instance", *_COLUMNS, "M literals/s", "DIMACS MB/s", "values left")
    with tempfile.TemporaryDirectory() as folder:
        for family in families[: 1 if arguments.quick else None]:
            rows = []
            for instance in (family(size), family(10 * size)):
                path = instance.write_xcsp(Path(folder, "instance.xml"))
                words = sys.executable, "-m", "benchmarks.scaling", "--measure", path
                *columns, literals, written, left = common.medians(
                    json.loads(common.command(*words)[1]) for _ in range(arguments.repeats)
                )
                rates = literals / columns[3] / 1e6, written / columns[4] / 1e6
                common.row(instance.name, *columns, *rates, int(left))
                rows.append(columns)
            common.row(
                "ratio", *(large / small for small, large in zip(*rows, strict=True)), "", "", ""
            )


if __name__ == "__main__":
    main()
