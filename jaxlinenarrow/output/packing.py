"""One spectrum of a map with its fit, rounded for display, in about three bytes a point.

The bytes are deflated. Inside, all little-endian, are doubles and then integers.

The doubles are the format's number, the five rows' origins, and their steps. From format 2 there
follow the number of lines, and each line's first point and length.

The integers are the rows (x, observed, fitted, baseline and state) and then the lines, which have
the fitted row's step. Each is coded as zigzag differences of 32 bits, the lines as one run. All the
lowest bytes come first, then the next, as that deflates best.
"""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from .curves import visible_part

# Values are rounded to these shares of the residuals' scatter and of the axis's step. A smooth
# curve would show coarse steps that noise hides.
DATA_STEP, CURVE_STEP, AXIS_STEP = 1 / 16, 1 / 64, 1 / 256
MOST_STEPS = 2**29  # so that a signed difference fits 32 bits
PACKED_FORMAT, ROWS = 2, 5
USED, LEFT_OUT, MISSING = range(3)


class MapCurves(NamedTuple):
    """`lines` has a row for each listed peak, above the baseline, in the order of the table."""

    x: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    baseline: np.ndarray
    used: np.ndarray
    lines: np.ndarray


def pack_curves(curves: MapCurves) -> bytes:
    x, observed, fitted, baseline, used, lines = curves
    is_there = np.isfinite(observed)
    state = np.where(is_there, np.where(used, USED, LEFT_OUT), MISSING)
    rows = np.array([x, np.where(is_there, observed, fitted), fitted, baseline, state], float)
    rows = np.nan_to_num(rows, posinf=0, neginf=0)
    # The rms, as most of the residuals of sparse counts are nearly zero.
    scatter = np.std((rows[1] - rows[2])[state == USED]) if (state == USED).any() else 0.0
    parts = [visible_part(line, np.asarray(scatter)) for line in lines]
    shown = [line[part] for line, part in zip(lines, parts, strict=True)]
    run = np.concatenate([[], *shown])

    gap, spans = np.abs(np.diff(x)).min(initial=np.ptp(x)), np.ptp(rows, axis=1)
    spans[2] = max(spans[2], 2 * np.abs(run).max(initial=0))
    wanted = AXIS_STEP * gap, DATA_STEP * scatter, CURVE_STEP * scatter, CURVE_STEP * scatter
    steps = np.maximum([*wanted, 1], spans / MOST_STEPS)
    steps[steps == 0] = 1
    whole = (np.rint(each) for each in ((rows - rows[:, :1]) / steps[:, None], run / steps[2]))
    changes = np.concatenate([np.diff(each, prepend=0).ravel() for each in whole]).astype(np.int32)
    planes = ((changes << 1) ^ (changes >> 31)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    places = [n for part, own in zip(parts, shown, strict=True) for n in (part.start, len(own))]
    header = np.array([PACKED_FORMAT, *rows[:, 0], *steps, len(lines), *places], "<f8")
    return zlib.compress(header.tobytes() + planes.tobytes(), level=3)


def unpack_curves(packed: bytes) -> MapCurves:
    """The inverse of `pack_curves`, of either format."""
    content = zlib.decompress(packed)
    doubles = np.frombuffer(content, "<f8", len(content) // 8)
    origins, steps = doubles[1 : (size := 1 + 2 * ROWS)].reshape(2, ROWS, 1)
    places = np.zeros((0, 2), int)
    if doubles[0] > 1:
        places = doubles[size + 1 :][: 2 * int(doubles[size])].astype(int).reshape(-1, 2)
        size += 1 + places.size
    codes = np.frombuffer(content, np.uint8, offset=8 * size).reshape(4, -1).T.copy().view("<u4")
    changes = (codes.ravel() >> 1).astype(int) ^ -(codes.ravel() & 1).astype(int)
    rows, run = np.split(changes, [len(changes) - places[:, 1].sum()])
    x, observed, fitted, baseline, state = origins + steps * rows.reshape(ROWS, -1).cumsum(axis=1)
    lines, parts = np.zeros((len(places), len(x))), np.split(run.cumsum(), places[:, 1].cumsum())
    for line, (start, length), part in zip(lines, places, parts, strict=False):
        line[start : start + length] = steps[2] * part
    observed[state == MISSING] = np.nan
    return MapCurves(x, observed, fitted, baseline, state == USED, lines)
