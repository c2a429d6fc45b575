"""What a column is for, going by its heading."""

import re

from ...vocabulary.quantities import RAMAN_SHIFT, Quantity, fold

COUNTER, NAMED_X, SPECTRAL = 1, 2, 3  # ranks of an axis; 0 is no axis
_AXIS_RANKS = {
    RAMAN_SHIFT: SPECTRAL + 3,
    "Binding energy": SPECTRAL + 2,
    "Chemical shift": SPECTRAL + 2,
    "Wavenumber": SPECTRAL + 2,
    "Wavelength": SPECTRAL + 1,
    **dict.fromkeys(["Kinetic energy", "Energy", "Frequency", "2θ", "m/z"], SPECTRAL),
    "Pixel": COUNTER,
}
_AXIS_UNITS = {"cm-1": SPECTRAL + 2, "nm": SPECTRAL, "eV": SPECTRAL, "keV": SPECTRAL}

_ERROR = (
    r"((y|i|int\.?|standard|statistical) ?)?(err(or)?s?( ?bars?)?|sig(ma)?|\u03c3|uncertaint(y|ies)"
    r"|st(d|and(ard)?)?\.? ?dev(iation|\.)?|std|s\.?d\.?|e\.?s\.?d\.?|s\.u\.|sem)( ?(of )?[yi])?"
    r"|d[yi]"
)
_MEASURED = r"|counts|cps|y|i|y ?obs|observed|raw|data|experiment(al)?"
# Initials that mean something only together: Ocean's, and those of a powder pattern.
_OCEAN = {"W": "Wavelength", "D": "Dark", "R": "Reference", "S": "Sample", "P": "Processed"}
_INITIALS = [(("WP", "WDS"), _OCEAN), (("YE", "IE", "XYE", "XIE", "QIE"), {"E": "Error"})]

# Best first. Only a whole heading counts, so that a sample called "raw honey" stays a sample.
# A dark-subtracted signal beats one whose baseline was also taken off, as the fit has its own.
_SIGNALS = (
    r"(processed|corrected|(dark|background)[ -]?(subtracted|corrected)|.*corrected for dark)"
    r"|absolute irradiance",
    r".*baseline[ -]?(subtracted|corrected|removed)|.*(subtracted|corrected|pull) baseline",
    r"raw",
    None,  # any other heading
    r"transmittance|reflectance",
    r"dark|reference|ref|background|bkg|bg|baseline|blank|fit|residuals?|weights?|irradiance"
    r"|(dark|reference|background|baseline|envelope)( (new|cps|current))?|(calculated|total) fit"
    r"|step( ?(size|no\.?|number))?|scaling|att(enuat(or|ion))?( factor)?|.*correction ratio"
    rf"|{_ERROR}|(d|delta )[xq]|[xq] ?err(or)?",
)
AUXILIARY = len(_SIGNALS) - 1
_FILLER = re.compile(r" ?#? ?\d+$| ?(data|spectrum|signal|intensity|counts)\b")
_COORDINATE = re.compile(
    r"(stage |map |pos(ition)? ?)?[xyz]( ?pos(ition)?)?|time|depth|temp(erature)?|row|col(umn)?"
    r"|id|scan|frame|spectrum|sample"
)


def axis_rank(column: Quantity) -> int:
    """How good an axis a column makes: the higher the better, and 0 for none."""
    name = fold(column.label)
    if column.label in _AXIS_RANKS:
        return _AXIS_RANKS[column.label]
    if re.fullmatch(r"wave|x[ -]?axis|theta|angle", name):
        return SPECTRAL
    if name == "x":
        return NAMED_X
    if re.fullmatch(r"index|channel|point|no\.?|unnamed: 0|#", name):
        return COUNTER
    return 0 if name else _AXIS_UNITS.get(column.unit, 0)


def signal_ranks(columns: list[Quantity]) -> list[int]:
    """How far each column is from the signal that one would fit: the lower the better."""
    names = list(map(_name, columns))
    ranks = list(map(_signal_rank, names))
    results = [name in ("absorbance", "transmittance", "reflectance") for name in names]
    if "dark" in names or (any(results) and {"ref", "reference"} & {*names}):
        raw = AUXILIARY if any(results) else _signal_rank("raw")  # the channel behind any result
        return [raw if n in ("sample", "target") else r for n, r in zip(names, ranks, strict=True)]
    if any(re.fullmatch(r"envelope.*|(calculated |total )?fit", name) for name in names):
        labels = (fold(column.label).removesuffix("intensity") for column in columns)
        measured = [bool(re.fullmatch(_MEASURED, label)) for label in labels]
        if any(measured):  # and the other columns are the components of that fit
            return [r if is_data else AUXILIARY for r, is_data in zip(ranks, measured, strict=True)]
    return ranks


def channel_of(bracketed: str) -> str:
    """The channel that a heading such as `Radiance (Ref.)` names in its brackets, if any."""
    name = fold(bracketed).removesuffix(".")
    return name if name in ("ref", "reference", "dark", "sample", "target") else ""


def _name(column: Quantity) -> str:
    return channel_of(column.unit) or _FILLER.sub("", fold(column.label)).strip()


def is_error(column: Quantity) -> bool:
    return bool(re.fullmatch(_ERROR, _name(column)))


def spell_out(headings: list[str]) -> list[str]:
    initials = {heading.upper() for heading in headings if len(heading) == 1}
    for needed, words in _INITIALS:
        if any(set(letters) <= initials <= {*letters, *words} for letters in needed):
            return [words.get(heading.upper(), heading) for heading in headings]
    return headings


def is_time(column: Quantity) -> bool:
    return bool(re.fullmatch(r"(r\.|ret\.?|retention)? ?time|rt", fold(column.label)))


def _signal_rank(name: str) -> int:
    ranks = (rank for rank, known in enumerate(_SIGNALS) if known and re.fullmatch(known, name))
    return next(ranks, _SIGNALS.index(None))


def is_coordinate(column: Quantity) -> bool:
    return bool(_COORDINATE.fullmatch(fold(column.label)))
