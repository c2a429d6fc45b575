"""Know a fit by its data and its settings, so that it is reused exactly when it may be."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import __version__
from ..options import Options
from ..spectrum import Spectrum

SEED_BYTES = 4  # so that a spreadsheet shows every digit of a seed


def settings_of(options: Options, joint: bool = False) -> dict[str, Any]:
    """All that decides the results, other than the data, as JSON would give it back."""
    settings = {"method": options.method, **options.describe(), "version": __version__}
    if options.narrowing:
        settings["narrowing"] |= _kernel_probe(options.narrowing.kernel)
    if blank := options.stated_baseline.blank:  # its file may change and keep its name
        settings["blank"] = _digest(b"", blank).hex()
    return settings | ({"joint": True} if joint else {})


class Keys:
    """The keys of fits under one set of settings. A file's name and the coordinates play no part.

    Output folders hold these keys, so the key of a given spectrum and settings must never change.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        self._openings: dict[Any, bytes] = {}

    def __call__(self, spectrum: Spectrum) -> bytes:
        kind = spectrum.units, spectrum.labels, bool(spectrum.source)
        if kind not in self._openings:
            self._openings[kind] = json.dumps([*kind, self.settings], sort_keys=True).encode()
        return _digest(self._openings[kind], spectrum)


def own_seed(spectrum: Spectrum, seed: int) -> int:
    """A seed that comes from the values, and so not from a spectrum's place in the batch."""
    return int.from_bytes(_digest(str(seed).encode(), spectrum)[:SEED_BYTES])


def _digest(opening: bytes, spectrum: Spectrum) -> bytes:
    digest = hashlib.sha256(opening)
    for values in (spectrum.x, spectrum.y, spectrum.noise_sd):
        if values is not None:
            digest.update(np.ascontiguousarray(values, "<f8").data)
    return digest.digest()


def _kernel_probe(kernel: Any) -> dict[str, str]:
    """A user's kernel can change and keep its name, so it is known by what it computes."""
    if isinstance(kernel, str):
        return {}
    frequency = np.geomspace(1e-6, 1e3, 64)[:, None]
    parameters = {name: np.full((1, 1), 0.7 + i) for i, name in enumerate(sorted(kernel.priors))}
    values = np.asarray(kernel.transform(frequency, **parameters), dtype=float)
    return {"transform": f"{np.nansum(values):.5g}"}
