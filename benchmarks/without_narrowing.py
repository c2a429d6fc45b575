"""Run another benchmark with the narrowing left out of `fit`, to show what it adds.

    python benchmarks/without_narrowing.py benchmarks/scorecard/blends.py --methods fit

The second search then starts from the clear maxima alone.
"""

import runpy
import sys
from pathlib import Path

from jaxlinenarrow.options import PRESETS

if __name__ == "__main__":
    PRESETS["default"] = PRESETS["default"]._replace(narrows=False)
    del sys.argv[0]
    sys.path.insert(0, str(Path(sys.argv[0]).parent))
    runpy.run_path(sys.argv[0], run_name="__main__")
