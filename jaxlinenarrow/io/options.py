"""What a caller may say about a file, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from ..errors import InputError
from ..vocabulary.quantities import fold

LISTED_CHOICES = 12  # in a message or a note; a map has thousands
BLANKS = " "  # as a delimiter: any run of spaces and tabs
_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": BLANKS,
    "whitespace": BLANKS,
    "comma": ",",
    "semicolon": ";",
}


@dataclass
class ReadOptions:
    """The options of `read`; None leaves the choice to the reader."""

    x_column: int | str | None = None
    y_column: int | str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    layout: str | None = None

    def __post_init__(self) -> None:
        for name, column in (("x_column", self.x_column), ("y_column", self.y_column)):
            if isinstance(column, bool) or not isinstance(column, Integral | str | None):
                raise InputError(f"{name} must be a heading or a number from 0, not {column!r}.")
        if self.delimiter is not None:
            self.delimiter = _DELIMITER_NAMES.get(str(self.delimiter), str(self.delimiter))
            if len(self.delimiter) != 1 or self.delimiter in '0123456789+-.eE"\r\n':
                raise InputError(
                    f"{self.delimiter!r} cannot be the delimiter. Give one character that is "
                    "no part of a number, or 'tab' or 'space'."
                )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.layout not in (None, "columns", "rows"):
            raise InputError(f"layout must be 'columns' or 'rows', not {self.layout!r}.")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"{self.encoding!r} is not a text encoding. Try 'utf-8', 'utf-16' or 'cp1252'."
                ) from None

    def choose_records(self, names: Sequence[str], kind: str) -> list[int]:
        """Which of a file's named records `y_column` asks for, by name or by number."""
        if self.x_column is not None:
            raise InputError(f"In a {kind} file each spectrum has one axis. Leave out x_column.")
        choice = self.y_column
        chosen = [
            number
            for number, name in enumerate(names)
            if choice in (None, number) or (isinstance(choice, str) and fold(choice) == fold(name))
        ]
        if not chosen:
            listed = ", ".join(f"{n} ({name})" for n, name in enumerate(names[:LISTED_CHOICES]))
            more = ", ..." * (len(names) > LISTED_CHOICES)
            raise InputError(f"It has no record {choice!r}. Give y_column, from {listed}{more}.")
        return chosen

    def forbid_columns(self, kind: str) -> None:
        """Refuse to pass over a choice of columns where there are none to choose from."""
        if self.x_column is not None or self.y_column is not None:
            raise InputError(f"{kind} has no columns to choose. Leave out x_column and y_column.")
