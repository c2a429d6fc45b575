"""Join a template, its data, our scripts and the plotting library in one HTML file.

Users' text reaches a page in two ways only: through a template, which escapes it, and inside the
encoded data. The page's policy lets it run these scripts alone, and reach no network.
"""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from numpy.typing import ArrayLike

from ... import __version__
from ..curves import NOISE_BAND_SDS
from ..palette import DATA, FAINT, MODEL, PART
from ..wording import printable

ASSETS = Path(__file__).with_name("assets")
SCRIPTS = {
    "editor": (
        "page.js",
        "plots.js",
        "spectrum.js",
        "editor_link.js",
        "editor_table.js",
        "editor.js",
    ),
    "single": ("page.js", "plots.js", "spectrum.js", "single.js"),
    "many": (
        "page.js",
        "plots.js",
        "spectrum.js",
        "values.js",
        "packing.js",
        "image.js",
        "many.js",
    ),
}
LIBRARY = "bokeh.min.js", "bokeh-api.min.js"  # Plotly's takes six times as long to start
POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src {}"
DEFLATE_LEVEL = 1  # the default takes three times as long, to save a seventh
MOST_LISTED = 100  # values of a setting, such as a blank that was given as an array
COLOURS = {"data": DATA, "faint": FAINT, "model": MODEL, "part": PART}
# The frame keeps the page's styles and scripts from the notebook's. Where a viewer runs no
# scripts, the text stands in for it; otherwise the page removes the text and sizes the frame.
FRAGMENT = (
    '<div><pre class="jln-text tex2jax_ignore mathjax_ignore">{text}</pre>'
    '<iframe title="The fit and its peaks" style="width: 100%; height: 50rem; border: 0" '
    'srcdoc="{page}"></iframe></div>'
)


def render(name: str, data: Mapping[str, Any], connects: str = "", **fields: Any) -> str:
    """The page of `name.html` filled with `fields`, whose scripts draw the `data`.

    `connects` is the one address, if any, that they may reach.
    """
    script = "\n".join(map(_asset, SCRIPTS[name]))
    library, library_hash = _library()
    shared = {"colours": COLOURS, "noiseBand": NOISE_BAND_SDS}
    content = json.dumps({**data, **shared}, allow_nan=False).encode()
    template = _templates().get_template(f"{name}.html")
    return template.render(
        policy=Markup(POLICY.format(f"{_hash(script.encode())} {library_hash}"))
        + f"; connect-src {connects}" * bool(connects),
        style=Markup(_asset("page.css")),
        script=Markup(script),
        library=library,
        data=encoded(zlib.compress(content, DEFLATE_LEVEL)),
        colours=COLOURS,
        noise_band=NOISE_BAND_SDS,
        version=__version__,
        **fields,
    )


def framed(page: str, text: str) -> str:
    """A page as a notebook's output."""
    return FRAGMENT.format(text=escape(text.encode(errors="replace").decode()), page=escape(page))


def numbers(values: ArrayLike, *, single: bool = False) -> dict[str, str]:
    """An array for a page's data, which its script receives as a typed array."""
    kind = "f4" if single else "f8"
    return {kind: encoded(np.asarray(values, f"<{kind}").tobytes())}


def encoded(content: bytes) -> Markup:
    return Markup(base64.b64encode(content).decode())


def pairs(settings: Mapping[str, Any], prefix: str = "") -> Sequence[tuple[str, Any]]:
    """Nested settings as rows of a name and a value."""
    rows: list[tuple[str, Any]] = []
    for name, value in settings.items():
        if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
            value = ", ".join(value)
        if isinstance(value, list) and len(value) > MOST_LISTED:
            value = f"{len(value):,} values"
        is_nested = isinstance(value, Mapping) and value
        rows += pairs(value, f"{prefix}{name}.") if is_nested else [(f"{prefix}{name}", value)]
    return rows


@cache
def _library() -> tuple[Markup, str]:
    """BokehJS, deflated, and its hash. It is read from its package, which is never imported."""
    package = find_spec("bokeh")
    if not package or not package.origin:
        raise ModuleNotFoundError("A report needs bokeh. Install it: pip install bokeh")
    folder = Path(package.origin).parent / "server" / "static" / "js"
    source = b";\n".join((folder / name).read_bytes() for name in LIBRARY)
    return encoded(zlib.compress(source, DEFLATE_LEVEL)), _hash(source)


@cache
def _templates() -> Environment:
    return Environment(
        loader=FileSystemLoader(ASSETS),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _hash(script: bytes) -> str:
    return f"'sha256-{encoded(hashlib.sha256(script).digest())}'"
