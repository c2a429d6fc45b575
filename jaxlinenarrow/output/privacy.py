"""What a page or a notebook may show of a user's files: their names, and how they were measured.

Pages and notebooks get sent to other people. A folder's name, or a field of a file's header, may
name a person, a customer or a project.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ..vocabulary.printing import file_name

# The only fields of metadata that are shown. `_key` says which spellings count as the same.
SHOWN_FIELDS = {
    "how the file was read": """format, encoding, delimiter, decimal, layout, x column, y column,
        noise column, tables not used, incomplete, points without x, converted from, bank""",
    "any technique": """technique, analysis method, data type, signal type, scan type, scan mode,
        measurement type, acquisition mode, resolution, temperature, temp, detector temperature,
        binning, readout mode, camera gain, ccd gain, slit width, slit opening""",
    "timing": """integration time, integration times, intigration times, integ time, integ unit,
        exposure time, acq time, dwell time, step time, time per step, common counting time""",
    "averaging and smoothing": """scans, number of scans, number of sweeps, accumulations,
        accumulated cycles, average, averages, average number, averaging nr, scan averaging,
        scans to average, spectra averaged, boxcar, boxcar width, boxcar smoothing, smoothing nr,
        nr of pixels used for smoothing, denoise, interpolated""",
    "corrections": """dark correction, electrical dark correction, correct for electrical dark,
        electric dark correction enabled, nonlinearity correction enabled, ics correction,
        raman intensity corrected, spike filter, cosmic ray removal, attenuator""",
    "Raman": """laser nm, laser, laser wavelength, excitation wavelength, laser power,
        laser power level, nd filter, objective, microscope objective, grating, grating grooves,
        hole, pinhole, focus mode, input polarization, laser pol, raman pol""",
    "infrared, as OPUS abbreviates it": "res, nss, nsr, apt, apf, bms, dtc, src, zff, phz, lwn",
    "photoelectrons": """source energy, excitation energy, photon energy, pass energy, energy step,
        lens mode, analyzer lens, eff workfunction, species, transition""",
    "diffraction": """wavelength, calibrated wavelength, k alpha 1, k alpha 2, wavelength alpha 1,
        wavelength alpha 2, ratio k alpha 2 k alpha 1, wavelength ratio, anode material,
        tube material, tension, current, scan axis""",
    "electron microscopy": "beam kv, probe cur, beam diam, conv angle, coll angle",
    "NMR": "observe frequency, observe nucleus, solvent name",
    "chromatography": "injection volume, dilution factor",
}
# The folders of a path that starts at a root, a drive or a home. They may have blanks in them.
_FOLDERS = re.compile(
    r"""(?<![^\s'"(=])(?:[A-Za-z]:|~\w*|\.\.?)?[/\\]+(?:[^\s/\\:][^/\\:\n]*[/\\]+)+"""
)


def _key(field: str) -> str:
    """A field's name without its unit in brackets, its case and its punctuation."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", field).lower()


_SHOWN_KEYS = {_key(field) for fields in SHOWN_FIELDS.values() for field in fields.split(",")}


def measurement_settings(metadata: Mapping[str, str]) -> list[tuple[str, str]]:
    """The fields of a spectrum's metadata that may be shown, with their values.

    Only a value's first line is given, as a reader may have joined free text to it.
    """
    shown = [field for field in metadata if _key(field) in _SHOWN_KEYS]
    return [(field, without_folders(metadata[field].partition("\n")[0])) for field in shown]


def file_names(paths: Iterable[str]) -> dict[str, str]:
    """The name of each path. Files that share a name are numbered, in the order given."""
    names = {path: file_name(path) for path in paths}
    totals = Counter(names.values())
    seen: Counter[str] = Counter()
    for path, name in names.items():
        seen[name] += 1
        if totals[name] > 1:
            names[path] = f"{name} ({seen[name]} of {totals[name]})"
    return names


def with_file_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options, settings or a model, with only the name of each file that they give."""
    shown = dict(options)
    for key in ("model", "instrument", "blank"):
        if isinstance(shown.get(key), str):
            shown[key] = file_name(shown[key])
    if isinstance(shown.get("baseline"), Mapping):
        shown["baseline"] = with_file_names(shown["baseline"])
    return shown


def without_folders(text: str) -> str:
    """A sentence, such as an error's, with each full path in it cut down to the file's name."""
    return _FOLDERS.sub("", text)
