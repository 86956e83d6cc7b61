"""The experiment of "New Algorithms for Bidirectional Singleton Arc Consistency" (2013)."""

import math
from pathlib import Path

import numpy as np

import cpshave
from benchmarks import common, generators
from benchmarks.instance import Instance

ALGORITHMS = ("bisac-1", "bisac-df", "bisac-dp", "sliced")
_VARIABLES, _VALUES = 20, 10


def measure(instance: Instance) -> tuple[list[float], int]:
    """Return the seconds of each algorithm on one thread, and the values that they all leave."""
    network = instance.network()
    stats = [cpshave.presolve(network, "bisac", name, threads=1).stats for name in ALGORITHMS]
    (left,) = {own["values_after"] for own in stats}
    return [own["seconds"]["filter"] for own in stats], left


def plot(shares: list[float], ratios: np.ndarray, path: Path) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for column, (axes, title) in enumerate(
        zip(figure.subplots(1, 2), ("DF (paper: 2-30x)", "DP (paper: 2-100x)"), strict=True)
    ):
        image = axes.pcolormesh(
            shares, shares, ratios[:, :, column], norm=LogNorm(0.01, 100), cmap="RdBu"
        )
        axes.set(xlabel="tightness", ylabel="density", title=f"BiSAC-{title}")
    figure.colorbar(image, label="speed over BiSAC-1")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = common.options(__doc__)
    parser.add_argument("--plot", type=Path, help="write the heat maps to this image")
    arguments = parser.parse_args()
    shares = [0.2, 0.8] if arguments.quick else [step / 20 for step in range(1, 20)]
    measure(generators.queens(4))
    ratios, searched, sliced = (
        np.empty((len(shares), len(shares), 2)),
        np.zeros((len(shares),) * 2, np.bool_),
        [],
    )
    for i, j in np.ndindex(searched.shape):
        sizes = round(shares[i] * math.comb(_VARIABLES, 2)), round(shares[j] * _VALUES**2)
        instances = [
            generators.model_b(_VARIABLES, _VALUES, *sizes, seed=s)
            for s in range(arguments.repeats)
        ]
        first, df, dp, ours = common.medians(measure(instance)[0] for instance in instances)
        ratios[i, j] = first / df, first / dp
        searched[i, j] = not any(
            cpshave.presolve(own.network(), "ac").infeasible for own in instances
        )
        sliced += [min(first, df, dp) / ours] * int(searched[i, j])
    common.heading(
        f"Model B, {_VARIABLES} variables of {_VALUES} values",
        "speed over BiSAC-1",
        "least",
        "geometric mean",
        "most",
    )
    for column, name in enumerate(ALGORITHMS[1:3]):
        own = ratios[:, :, column][searched]
        common.row(name, float(own.min()), float(np.exp(np.log(own).mean())), float(own.max()))
    common.summary("Sliced over the best of the three, where AC does not refute", sliced)
    if arguments.plot:
        plot(shares, ratios, arguments.plot)
    families = [
        generators.pigeons(12),
        generators.queens(20),
        generators.colouring(60, 200, 5),
        generators.queens_knights(12),
        generators.frb(30),
        generators.latin_square(7),
    ][: 1 if arguments.quick else None]
    common.heading(
        "Structured families", "instance", "values left", "BiSAC-1, s", "DF", "DP", "sliced"
    )
    sliced = []
    for instance in families:
        (first, df, dp, ours), left = measure(instance)
        common.row(
            instance.name, left, first, *(f"{first / seconds:,.1f}x" for seconds in (df, dp, ours))
        )
        sliced.append(min(first, df, dp) / ours)
    common.summary("Sliced over the best of the three", sliced)


if __name__ == "__main__":
    main()
