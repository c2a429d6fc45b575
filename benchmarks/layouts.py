"""How often a table of spectra in an unusual layout is read right, refused, or silently misread.

    python benchmarks/layouts.py [--seed 0] [--count 1500] [--list]

Each table has 1 to 60 noisy spectra of 6 to 200 points, down its columns, along its rows, or one
point to a line. Headings, coordinates and the corner above them are often missing or only numbers.
A reading is right if it gives every spectrum with its axis. A refusal is mended if one of the
options that its message names then gives the right reading.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from jaxlinenarrow import InputError, read_many

LAYOUTS = ("columns", "rows", "long", "long, by x", "pairs of columns", "pairs of rows")
SHARES = (0.35, 0.35, 0.1, 0.08, 0.07, 0.05)


def draw_spectra(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """An axis, and spectra with the same few bands, whose strength is steady, drifts or peaks."""
    points, count = (int(np.exp(rng.uniform(*np.log(ends)))) for ends in ((6, 200), (1, 60)))
    steps, start, step = np.arange(points), rng.uniform(100, 2000), rng.uniform(0.2, 5)
    x = [
        steps + rng.integers(2),
        round(start) + rng.integers(1, 5) * steps,
        start + step * steps,
        start + step * steps * (1 - 0.1 * steps / points),
        start + step * steps[::-1],
    ][rng.integers(5)]
    bands = sum(
        rng.uniform(0.2, 1) / (1 + ((steps - rng.uniform(0.1, 0.9) * points) / width) ** 2)
        for width in rng.uniform(0.5, 1 + points / 15, rng.integers(1, 5))
    )
    order = np.linspace(0, 1, count)
    strength = [
        np.ones(count),
        rng.uniform(0.3, 1, count),
        np.exp(-3 * order),
        0.1 + np.exp(-(((order - 0.5) / 0.2) ** 2)),
    ][rng.integers(4)]
    mean = rng.uniform(10, 500) + 10 ** rng.uniform(1.5, 4) * np.outer(strength, bands)
    y = rng.poisson(mean) if rng.random() < 0.5 else rng.normal(mean, np.sqrt(mean)).round(2)
    return np.round(x, 2), y


def draw_labels(rng: np.random.Generator, count: int) -> list[list] | None:
    """For each spectrum, the cells that say which it is."""
    steps = np.arange(count)
    return [
        None,
        [[n] for n in steps + rng.integers(2)],
        [[n] for n in (rng.integers(300) + rng.choice([0.5, 2, 5, 30]) * steps)],
        [[f"sample{n + 1}"] for n in steps],
        [[1.5 * (n % 4), 1.5 * (n // 4)] for n in steps],
    ][rng.integers(5)]


def draw_table(rng: np.random.Generator, layout: str, x: np.ndarray, y: np.ndarray) -> list[list]:
    labels = draw_labels(rng, len(y))
    if layout in ("long", "long, by x"):
        labels = labels or [[n] for n in range(len(y))]
        is_first = layout == "long" or rng.random() < 0.5  # the labels, before the axis
        cells = [(n, i) for n in range(len(y)) for i in range(len(x))]
        cells.sort(key=lambda cell: cell[layout != "long"])
        keys = ["X", "Y"] if len(labels[0]) > 1 else [rng.choice(["time", "angle", "run"])]
        headed = [(keys, "shift", "counts")] * int(rng.random() < 0.6)
        rows = [*headed, *((labels[n], x[i], y[n, i]) for n, i in cells)]
        return [[*key, at, value] if is_first else [at, *key, value] for key, at, value in rows]
    if layout == "pairs of columns":
        return np.transpose([values for row in y for values in (x, row)]).tolist()
    if layout == "pairs of rows":
        return [[*(labels[n] if labels else ()), *v] for n, row in enumerate(y) for v in (x, row)]
    if layout == "columns":
        top = [[rng.choice(["", "", 0, "x", "shift"]), *(n[0] for n in labels)]] if labels else []
        return top * (not labels or len(labels[0]) == 1) + np.c_[x, y.T].tolist()
    corner = [""] * len(labels[0]) if labels else []
    if corner and rng.random() < 0.4:
        corner = ["X", "Y"] if len(corner) > 1 else [rng.choice(["time", "id", "label", 0])]
    return [[*corner, *x], *([*(labels[n] if labels else ()), *row] for n, row in enumerate(y))]


def cell_text(cell: object) -> str:
    return cell if isinstance(cell, str) else f"{cell:.10g}"


def outcome(path: Path, x: np.ndarray, y: np.ndarray, **options: object) -> str:
    """`right`, `misread`, or the message of a refusal."""
    try:
        spectra = read_many(path, **options)
    except InputError as error:
        return str(error)
    is_right = len(spectra) == len(y) and all(
        np.array_equal(one.x, x) and np.array_equal(one.y, row)
        for one, row in zip(spectra, y, strict=True)
    )
    return "right" if is_right else "misread"


def judged(path: Path, x: np.ndarray, y: np.ndarray) -> str:
    if (found := outcome(path, x, y)) in ("right", "misread"):
        return found
    ways = {"layout": ["rows", "columns"], "x_column": [0, 1, 2], "decimal": ["."]}
    named = ({option: value} for option in ways if option in found for value in ways[option])
    is_mended = any(outcome(path, x, y, **options) == "right" for options in named)
    return "refused, and mended" if is_mended else "refused"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=1500)
    parser.add_argument("--list", action="store_true", help="show how each misread table opens")
    arguments, counts = parser.parse_args(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for number in range(arguments.count):
            rng, path = np.random.default_rng([arguments.seed, number]), Path(folder) / "table"
            layout, (x, y) = rng.choice(LAYOUTS, p=SHARES), draw_spectra(rng)
            delimiter, table = rng.choice(["\t", ";", ","]), draw_table(rng, layout, x, y)
            lines = [delimiter.join(map(cell_text, row)) for row in table]
            path.write_text("\n".join(lines) + "\n")
            counts[layout, found := judged(path, x, y)] += 1
            if arguments.list and found == "misread":
                print(number, layout, y.shape, *(repr(line[:28]) for line in lines[:3]))
    kinds = ("right", "refused, and mended", "refused", "misread")
    print("| Layout | " + " | ".join(map(str.capitalize, kinds)) + " |\n|---|--:|--:|--:|--:|")
    for name in (*LAYOUTS, "all"):
        own = [
            sum(counts[layout, kind] for layout in LAYOUTS if name in (layout, "all"))
            for kind in kinds
        ]
        print(f"| {name} | " + " | ".join(map(str, own)) + " |")


if __name__ == "__main__":
    main()
