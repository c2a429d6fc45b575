"""The time and memory of `fit` on measured spectra, over those of an earlier commit.

    python benchmarks/speed_measured.py --against e04f5f4 [--every 10]

Each version runs in a process of its own, and they take turns, spectrum by spectrum, so that a
change in the machine's load falls on both. `speed.py` calls this too.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SPECTRA = ROOT.parent / "shared" / "spectra"
# The files of the known cases that take longest. The first has 16,384 points.
LONGEST = "nmr_ethanol.txt", "gc_alkanes_28_39.txt", "nmr_aspirin.txt"
# It reads a file's path and options from each line, and answers with the wall time of the fit and
# the peak resident gigabytes of itself and of its workers.
SERVER = """
import json, sys, time
from pathlib import Path
import jaxlinenarrow as jln

def gigabytes(process):
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9

for line in sys.stdin:
    path, options = json.loads(line)
    spectrum, start = jln.read(path), time.perf_counter()
    jln.fit(spectrum, **options)
    seconds = time.perf_counter() - start
    workers = " ".join(each.read_text() for each in Path("/proc/self/task").glob("*/children"))
    print(json.dumps([seconds, sum(map(gigabytes, ["self", *workers.split()]))]), flush=True)
"""


@contextmanager
def tree_of(commit):
    """A folder that holds the project as it was at a commit."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tree:
            tree.extractall(folder, filter="data")
        yield folder


@contextmanager
def fitting_in(tree):
    """A function that fits a file in a new process, and returns its seconds and gigabytes."""
    settings = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    with subprocess.Popen(
        [sys.executable, "-P", "-c", SERVER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=settings | {"PYTHONPATH": str(tree)},
    ) as server:

        def fit(path, **options):
            print(json.dumps([str(path), options]), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield fit


def measured(against, every=10):
    """Seconds of the earlier commit, and ours over those."""
    library = sorted((SPECTRA / "library").glob("*.txt"))[every // 2 :: every]
    cases = json.loads((SPECTRA / "known" / "truth.json").read_text())
    with ExitStack() as stack:
        old, new = (
            stack.enter_context(fitting_in(t))
            for t in (stack.enter_context(tree_of(against)), ROOT)
        )
        first = old(library[0])[0], new(library[0])[0]
        warm = np.array(
            [(old(path)[0], new(path)[0], new(path, preset="fast")[0]) for path in library]
        )
        longest = [
            [fit(SPECTRA / "known" / case["path"], **case["options"])[0] for fit in (old, new)]
            for name in LONGEST
            for case in cases
            if case["path"] == name
        ]
    with fitting_in(ROOT) as fresh:
        gigabytes = fresh(SPECTRA / "known" / LONGEST[0])[1]
    seconds = np.max(longest, axis=0)
    return {
        "first_fit": {"seconds": first[0], "ratio": first[1] / first[0]},
        "library": {
            "spectra": len(library),
            "median_seconds": np.median(warm, axis=0).tolist(),
            "ratio_default": warm[:, 1].sum() / warm[:, 0].sum(),
            "ratio_fast": warm[:, 2].sum() / warm[:, 0].sum(),
        },
        "longest": {"seconds": seconds.tolist(), "ratio": seconds[1] / seconds[0]},
        "gigabytes_at_16384_points": gigabytes,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", required=True)
    parser.add_argument("--every", type=int, default=10, help="of the library's spectra")
    print(json.dumps(measured(**vars(parser.parse_args())), indent=1))
