"""How many library spectra give the same peaks again when fitted under their own `to_model()`.

    python benchmarks/own_model.py [--every 10]

Values and probabilities must be equal. The ends of intervals come from random draws, of which a
named peak has more, so they are not compared.
"""

import argparse
from pathlib import Path

from refit import LIBRARY

from jaxlinenarrow import fit, read

COMPARED = ["location", "height", "area", "fwhm", "probability"]


def repeats(path: Path) -> bool:
    first = fit(spectrum := read(path))
    again = fit(spectrum, model=first.to_model())
    return again.peaks[COMPARED].equals(first.peaks[COMPARED])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=10, help="of the library's spectra")
    paths = sorted(LIBRARY.glob("*.txt"))[:: parser.parse_args().every]
    changed = [path.name for path in paths if not repeats(path)]
    print(*changed, f"{len(paths) - len(changed)} of {len(paths)} are the same", sep="\n")
