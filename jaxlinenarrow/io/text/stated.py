"""What instrument makers' settings say about the axes, the laser and the length of a table."""

import re
from collections.abc import Mapping

from ...errors import InputError
from ...spectrum import LASER_RANGE_NM
from ...vocabulary.quantities import RAMAN_SHIFT, Quantity, fold, known_unit, quantity

_LASER = r"[$.]?(laser|excitation)( ?(wavelength|line|wl))?( ?[(\[]?nm[)\]]?)?|wl"
_LENGTH = (
    r"number of pixels in (processed )?spectrum|sizegraph|spectrumsize|values/curve"
    r"|dimension 1 size|of points"
)
_X_UNIT = r"x ?(axis)? ?units?|xdatakind|axisunit\[1\]|dimension 1 name|energy axis"
_PERKIN_ELMER = re.compile(r"^GR\n(.*)\n(.*)\n", re.MULTILINE)  # the units of x and y
_PERKIN_ELMER_Y = {"A": "Absorbance", "T": "Transmittance", "R": "Reflectance", "INT": "Intensity"}
# Tables that makers write like spectra: pump pressures, external channels and fitted backgrounds.
_SIDE_RECORD = re.compile(r"\[LC Status Trace|# ?(External Channel Data Cycle|Result Name):")
_Y_UNIT = r"y ?(axis)? ?units?|dataunit|axisunit\[0\]"
# Bruker's UXD opens a table of rates with this word, and Rigaku's text keeps its RAS header.
_RATES = re.compile(r'^(_(2THETA)?CPS|\*MEAS_SCAN_UNIT_Y "?cps"?)$', re.MULTILINE)
_RRUFF_NAME = re.compile(r"_(?:Raman|Broad_Scan)_+(\d{3,4}(?=_))?")


def _setting(settings: Mapping[str, str], pattern: str) -> str:
    return next((text for name, text in settings.items() if re.fullmatch(pattern, fold(name))), "")


def is_labspec(settings: Mapping[str, str]) -> bool:
    return bool(_setting(settings, r"acq\. time.*|axistype\[\d\]"))


def laser_line(settings: Mapping[str, str], file_name: str = "") -> dict[str, str]:
    """The laser's wavelength as metadata, if it is given."""
    texts = [text for name, text in settings.items() if re.fullmatch(_LASER, fold(name))]
    if "RRUFFID" in settings and (named := _RRUFF_NAME.search(file_name)):
        texts.append(named[1] or "")
    for text in texts:
        if number := re.match(r"(?i:laser:)?\s*(\d+([.,]\d+)?)(?![\d.,]| ?mW)", text):
            wavelength = float(number[1].replace(",", "."))
            if LASER_RANGE_NM[0] <= wavelength <= LASER_RANGE_NM[1]:
                return {"laser_nm": f"{wavelength:.10g}"}
    return {}


def stated_x(settings: Mapping[str, str], file_name: str) -> Quantity:
    """The axis, as far as the lines above the table give it."""
    comment = fold(settings.get("comment", ""))
    if "RRUFFID" in settings:  # the same header also tops its infrared and X-ray files
        says_raman = "raman" in fold(settings.get("FILETYPE", "")) + comment
        if says_raman or laser_line(settings) or _RRUFF_NAME.search(file_name):
            return quantity(RAMAN_SHIFT)
    if "ENLIGHTEN Version" in settings:  # which calls the shift "Wavenumber"
        return quantity(RAMAN_SHIFT)
    if mode := _setting(settings, "xaxis mode"):  # OceanView
        axis = quantity(mode)
        return axis._replace(unit="nm") if axis.label == "Wavelength" else axis
    if "spectrasuite" in comment or comment.startswith("jaz "):
        return Quantity("Wavelength", "nm")
    if energy := re.search(r"values in ((binding|kinetic) energy)", comment):  # SpecsLab
        return quantity(energy[1], "eV")
    if kinetic := _setting(settings, "kinetic energy axis"):
        return quantity("Kinetic energy" if kinetic == "yes" else "Binding energy", "eV")
    unit = _setting(settings, _X_UNIT)
    if units := _PERKIN_ELMER.search(settings.get("comment", "")):
        unit = units[1]
    if is_labspec(settings):
        centre = next((name for name in settings if name.startswith("Spectro (")), "")
        unit = unit or centre.removeprefix("Spectro ").replace("cm-¹", "cm-1")
        if known_unit(unit) == "cm-1":
            return quantity(RAMAN_SHIFT)
    axis = quantity(unit)
    if axis.label.endswith(" energy"):
        return axis._replace(unit=axis.unit or "eV")
    return axis if known_unit(axis.unit) else Quantity()


def stated_y(settings: Mapping[str, str]) -> Quantity:
    if units := _PERKIN_ELMER.search(settings.get("comment", "")):
        return Quantity(
            _PERKIN_ELMER_Y.get(units[2].upper().lstrip("%"), ""), "%" * ("%" in units[2])
        )
    if "Intensity Multiplier" in settings:
        return Quantity("", settings.get("Intensity Units", ""))
    if _RATES.search(settings.get("comment", "")):
        return Quantity("Intensity", "counts/s")
    stated = quantity(_setting(settings, _Y_UNIT))
    return stated if stated.unit or stated.label in ("Transmittance", "Absorbance") else Quantity()


def multiplier(settings: Mapping[str, str]) -> float:
    """Shimadzu writes whole numbers, and the factor that turns them into its stated unit."""
    text = settings.get("Intensity Multiplier", "").replace(",", ".")
    return float(text) or 1.0 if re.fullmatch(r"\d+\.?\d*([eE][+-]?\d\d?)?", text) else 1.0


def slices(settings: Mapping[str, str]) -> tuple[Quantity, list[float]]:
    """What Scienta's columns run over, such as an angle, and its value in each."""
    words = settings.get("Dimension 2 scale", "").replace(",", ".").split()
    values = [float(word) for word in words if re.fullmatch(r"-?\d+\.?\d*([eE][+-]?\d+)?", word)]
    return quantity(settings.get("Dimension 2 name", "")), values


def title(lines: list[str], settings: Mapping[str, str]) -> dict[str, str]:
    """The name of a region or a detector's channel, as metadata."""
    channels = (line.strip(" \t,;") for line in lines if re.match(r"\[.*Chromatogram.*\]", line))
    name = _setting(settings, "region( name)?") or next(channels, "").strip("[]")
    return {"name": name} if name else {}


def is_side_record(lines: list[str]) -> bool:
    """Whether the lines above a table say that it is no spectrum."""
    telling = [line for line in lines if _SIDE_RECORD.match(line) or line.startswith("# Region:")]
    return bool(telling and _SIDE_RECORD.match(telling[-1]))


def check_complete(settings: Mapping[str, str], points: int) -> None:
    stated = _setting(settings, _LENGTH)
    if "Generating Data System" in settings:  # Chromeleon
        stated = settings.get("Data Points", "")
    if re.fullmatch(r"[0-9]{1,18}", stated) and points < int(stated):
        raise InputError(
            f"Its header promises {int(stated):,} points, and it has {points:,}. Export it again, "
            "or if you cut it on purpose, remove that line of the header."
        )


def has_end_mark(settings: Mapping[str, str]) -> bool:
    """Whether this maker writes a line after the table."""
    return "RRUFFID" in settings or "Begin Processed Spectral Data" in settings.get("comment", "")
