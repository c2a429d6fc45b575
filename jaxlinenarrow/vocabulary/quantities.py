"""One spelling for each unit and quantity, whatever a file or a table calls it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

RAMAN_SHIFT = "Raman shift"

# Patterns apply to text that has been through `fold`.
_UNITS = {
    "cm-1": r"(rel\.? ?)?(cm ?\^?[({]?-\D?1[)}]?|1 ?/ ?cm|/cm|rcm)",
    "nm": r"nm\.?|nanomet(er|re)s?",
    "µm": r"[μu]m|microns?|micromet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "Å": r"å|angstroms?",
    "eV": r"ev",
    "keV": r"kev",
    "Hz": r"hz",
    "ppm": r"ppm",
    "deg": r"°|deg(rees?)?\.?",
    "s": r"sec(onds?)?",
    "min": r"min(utes?)",
    "counts": r"(ccd )?(counts?|cts|cnts?)",
    "counts/s": r"(ccd )?(counts?|cts|cnts?|c) ?(/|per) ?s(ec|econd)?|cps",
    "a.u.": r"a\.? ?u\.?|arb(\.|itrary)? ?(units?|u\.?)?",
    "%": r"%|percent",
}
_LABELS = {
    RAMAN_SHIFT: r"raman[ -]?shifts?|shift|rel(\.|ative) wave ?numbers?",
    "Wavenumber": r"wave ?numbers?|wn|wellenzahl",
    "Wavelength": r"wave ?lengths?|lambda|λ|wv?l|wellenlänge",
    "Binding energy": r"binding energy|b\.?e\.?|e ?b(in)?",
    "Kinetic energy": r"kinetic energy|k\.?e\.?|e ?kin",
    "Energy": r"(photon )?energy",
    "Frequency": r"freq(uency)?",
    "Chemical shift": r"chemical shift",
    "2θ": r"(2|two)[ -]?(theta|θ)",
    "m/z": r"m/z",
    "Pixel": r"pixels?( ?(#|no\.?|number|index))?",
    "Intensity": r"(raman )?intensit(y|ies)|int\.?",
    "Absorbance": r"abs(orbance|\.)?",
    "Transmittance": r"% ?tr?|t ?%|(%|percent)? ?transmission ?%?|.*transmittance.*|.* % ?t",
    "Reflectance": r"% ?r|r ?%|%? ?reflect(ance|\.) ?%?",
}
AXIS_LABELS = (RAMAN_SHIFT, "Wavenumber", "Wavelength", "Binding energy", "2θ", "x", "X")
NAMED_BY_UNIT = {"cm-1": "Wavenumber", "nm": "Wavelength", "µm": "Wavelength", "Hz": "Frequency"}
_IMPLIED_UNITS = {RAMAN_SHIFT: "cm-1", "Wavenumber": "cm-1"}
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]](.*)")
_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # as East Asian keyboards type them
_LONGEST_HEADING = 200  # longer text is prose, and would only slow the patterns down


class Quantity(NamedTuple):
    """What an axis measures and in which unit; either is empty if not known."""

    label: str = ""
    unit: str = ""


def fold(text: str) -> str:
    """Text without its case, superscripts, underscores and spare blanks."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return " ".join(text.replace("_", " ").lower().split())


def _look_up(table: dict[str, str], text: str) -> str:
    folded = fold(text)
    return next((name for name, pattern in table.items() if re.fullmatch(pattern, folded)), "")


def known_unit(text: str) -> str:
    """The usual spelling of a unit, or nothing if the text is not a unit known here."""
    return _look_up(_UNITS, text.strip("()[] "))


def known_label(text: str) -> str:
    """The usual name of a quantity, or nothing if the text is not one known here."""
    return _look_up(_LABELS, text)


def _split_unit(heading: str) -> tuple[str, str]:
    """A heading's name and unit, from `Shift (1/cm)`, `Shift / cm-1`, `shift_cm-1` or `cm-1`."""
    if known_unit(heading):
        return "", heading
    if (parts := _BRACKETED.fullmatch(heading)) and (
        known_unit(parts[2]) or re.fullmatch(r"[^\d\s]\S{0,11}", parts[2])
    ):
        return f"{parts[1].strip()} {parts[3].strip()}".strip(), parts[2]
    for gap in re.finditer(r" in |[ _/,]+", heading):
        name, unit = heading[: gap.start()], heading[gap.end() :]
        if known_unit(unit) and not _is_setting(name, gap[0], known_unit(unit)):
            return name, unit
    return heading, ""


def _is_setting(name: str, gap: str, unit: str) -> bool:
    """Whether a unit is that of the number before it, as in `PE: 600 eV`, and not the column's."""
    number = re.search(r"(?<![^\W_])\d+([.,]\d+)?$", name)
    if not number or gap.strip(" _") or unit in ("counts", "counts/s", "a.u."):
        return False
    return not known_label(name[: number.start()].strip(" _#"))


@lru_cache  # each spectrum of a map has the same
def quantity(heading: str, unit: str = "") -> Quantity:
    """Understand a column's heading, and its unit if that is given apart."""
    name, own_unit = _split_unit(heading[:_LONGEST_HEADING].translate(_BRACKETS).strip())
    unit = unit.strip("()[] ") or own_unit
    label = known_label(re.sub(r" ?#\d+$|[ _.]\d+$", "", name)) or name
    if known_unit(unit) == "cm-1" and (fold(unit).startswith("rel") or fold(name) == "raman"):
        label = RAMAN_SHIFT
    if label in ("Transmittance", "Reflectance") and re.search(r"%|(?i:percent)", name):
        unit = "%"
    if label in ("Transmittance", "Reflectance") and unit.startswith("%"):
        unit = "%"
    if fold(name) == "t" and known_unit(unit) == "%":
        label = "Transmittance"
    return Quantity(label, known_unit(unit) or unit or _IMPLIED_UNITS.get(label, ""))
