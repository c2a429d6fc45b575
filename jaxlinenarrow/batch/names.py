"""Take coordinates from file names, by a pattern such as `ruby_{temperature}K.txt`."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from ..errors import InputError
from ..spectrum import Spectrum

EXAMPLE = "ruby_{temperature}K.txt"
# A number neither starts nor ends inside a longer one, or a wildcard could take some of its digits.
NUMBER = r"(?<!\d)(?<!\d\.)([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)(?!\.?\d)"
MOST_WILDCARDS = 6  # the time to refuse a name grows as its length to this power


class NamePattern:
    """`{name}` stands for a number, and `*` for any text. A `/` reaches into the folders above."""

    def __init__(self, pattern: Any) -> None:
        if not isinstance(pattern, str):
            raise InputError(f"names is {pattern!r}; give a pattern such as {EXAMPLE!r}.")
        self.pattern, parts = pattern, re.split(r"\{([^{}]*)\}", pattern)
        texts, self.fields = parts[::2], [field.strip() for field in parts[1::2]]
        faults = {
            "has no {name} for a number": not self.fields,
            "has a brace without its partner": any(set(text) & set("{}") for text in texts),
            "has a field with no name, or with a format": any(
                not field or set(field) & set(":!") for field in self.fields
            ),
            "uses a name twice": len(set(self.fields)) < len(self.fields),
            "has two fields with nothing between them": "" in texts[1:-1],
            f"has over {MOST_WILDCARDS} wildcards": pattern.count("*") > MOST_WILDCARDS,
        }
        if fault := next((fault for fault, holds in faults.items() if holds), None):
            raise InputError(f"names is {pattern!r}, which {fault}. Write it like {EXAMPLE!r}.")
        escaped = NUMBER.join(map(re.escape, texts))
        # If wildcards give one reading when short and another when long, the name is ambiguous.
        self._readings = [re.compile(escaped.replace(r"\*", any_)) for any_ in ("[^/]*?", "[^/]*")]

    def placed(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum with the coordinates in the name of its source, before any of its own."""
        found = self.coordinates(spectrum.source)
        own = {name: at for name, at in spectrum.coordinates.items() if name not in found}
        units = {f"{name}_unit" for name in found}
        metadata = {name: text for name, text in spectrum.metadata.items() if name not in units}
        return replace(spectrum, coordinates=found | own, metadata=metadata)

    def coordinates(self, source: str) -> dict[str, float]:
        name = "/".join(PurePath(source).parts[-1 - self.pattern.count("/") :])
        shortest, longest = (reading.fullmatch(name) for reading in self._readings)
        if not (shortest and longest):
            raise InputError(
                f"The name {name!r} does not match names={self.pattern!r}, in which each {{field}} "
                "is a number and * is any text."
            )
        if shortest.groups() != longest.groups():
            raise InputError(
                f"The name {name!r} matches names={self.pattern!r} in two ways, with "
                f"{', '.join(shortest.groups())} or with {', '.join(longest.groups())}. Put the "
                "text that comes before each number in the pattern."
            )
        return dict(zip(self.fields, map(float, shortest.groups()), strict=True))
