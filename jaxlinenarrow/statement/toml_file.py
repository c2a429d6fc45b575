"""Open a model's TOML file, within limits that keep a wrong file from taking long to refuse."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError

MOST_BYTES = 2**20
MOST_KEY_PARTS = 8  # `peaks.NAME.location` has three; tomllib's memory goes as their square
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)


def load_toml(source: str) -> dict[str, Any]:
    try:
        with Path(source).expanduser().open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{reason}. Give the path of a model's TOML file.") from None
    if len(content) > MOST_BYTES:
        raise InputError("It is too large to be a model. Give the path of a model's TOML file.")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("It is not UTF-8 text. Save the model as UTF-8.") from None
    if has_long_key(text):
        raise InputError(
            f"It has a key of over {MOST_KEY_PARTS} parts. Put a name that has points in quotes."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"It is not valid TOML: {error}. Put ties and other text in straight quotes, write "
            "decimals with a point, and give each key once."
        ) from None


def has_long_key(text: str) -> bool:
    pieces = re.split(r"[\n=,]", _TEXT_OR_COMMENT.sub("", text))
    return any(piece.count(".") >= MOST_KEY_PARTS for piece in pieces)
