"""The options of every command that opens a file."""

import re
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


XColumn = Annotated[
    str | None,
    _option("COLUMN", "The axis, by heading or by number from 0; BE for binding energy."),
]
YColumn = Annotated[
    str | None, _option("COLUMN", "The intensities, likewise; or a block or graph.")
]
Delimiter = Annotated[str | None, _option("CHAR", "One character, 'tab' or 'space'.")]
Decimal = Annotated[str | None, _option("CHAR", "The decimal mark, '.' or ','.")]
Encoding = Annotated[str | None, _option("NAME", "The text encoding, such as cp1251.")]
Layout = Annotated[str | None, _option("WAY", "Whether spectra are in 'columns' or 'rows'.")]
LaserNm = Annotated[
    float | None, _option("NM", "Convert an axis in nm to Raman shift from this laser line.")
]


def reader_options(
    x_column: str | None,
    y_column: str | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    layout: str | None,
    laser_nm: float | None,
) -> dict[str, Any]:
    """The options as keywords for `read` and `read_many`."""
    return {
        "x_column": _column(x_column),
        "y_column": _column(y_column),
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "layout": layout,
        "laser_nm": laser_nm,
    }


def _column(text: str | None) -> int | str | None:
    return int(text) if text and re.fullmatch(r"-?[0-9]{1,9}", text) else text
