"""Files that are not spectra, options that make no sense, and the limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxlinenarrow import InputError, read, read_many
from jaxlinenarrow.io import formats, limits

TEXT = "".join(f"{100 + n}.5,{n * 7 % 11}\n" for n in range(20))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "no table"),
        ("shift,counts\n", "no table"),
        ("Dear Sir,\nthe 3 samples came on 12 May.\n", "no table"),
        ("1.5\n2.5\n3.5\n4.5\n", "no table"),
        ("1.5,2\n2.5,3\n", "3 or more"),
        ("x,y\n" + "1e999,1e999\n" * 3, "no table"),
        ('{"x": [1, 2, 3]}', "JSON"),
        (b"LabSpec6\0\0", "Export it from LabSpec"),
        (bytes(range(256)), "binary format"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_is_not_a_spectrum_is_refused_by_name(save, content, message):
    path = save(content)
    with pytest.raises(InputError, match=message) as refusal:
        read(path)
    assert str(refusal.value).startswith(str(path))


def test_what_is_not_a_file_is_refused(tmp_path):
    for path, message in [(tmp_path, "folder"), (tmp_path / "no", "Check the path"), (3, "int")]:
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize(
    "options",
    [
        {"x_column": 1.0},
        {"x_column": True},
        {"y_column": -1},
        {"delimiter": "::"},
        {"decimal": ";"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"layout": "wide"},
        {"laser_nm": 0.532},
        {"laser_nm": "532"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(save, options):
    with pytest.raises(InputError, match=repr(*options.values())):
        read(save(TEXT), **options)


@pytest.mark.parametrize(
    ("module", "limit"),
    [(formats, "MAX_FILE_BYTES"), (limits, "MAX_POINTS"), (limits, "MAX_VALUES")],
)
def test_the_limits_hold(save, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 19)
    with pytest.raises(InputError, match="the limit is 19"):
        read(save(TEXT))


SEEDS = [
    "Laser=532\nshift,counts\ncm-1,a.u.\n" + TEXT + "END\n",
    "#X\t#Wave\t#Intensity\n" + "".join(f"{n // 6}\t{n % 6},5\t{n % 5}\n" for n in range(18)),
    "\n".join(";".join([lead, *map(str, range(100, 120))]) for lead in ("", "1", "2")),
    "##TITLE=a\n##JCAMP-DX=5\n##NPOINTS=10\n##FIRSTX=1\n##LASTX=9\n##XYDATA=(X++(Y..Y))\n"
    "50A0KU%T\n45A6k1NN3%\n41E3\n##END=\n",
    "##TITLE=a\n##JCAMP-DX=5\n##XYPOINTS=(XY..XY)\n" + TEXT + "##END=\n",
]
PIECES = [*'\n\t,;. "#-=e09S?%\0µ²', "", "nan", "1e999", "9" * 30, "##END=\n", "\nx,y\n"]


@settings(max_examples=600)
@given(
    seed=st.sampled_from(SEEDS),
    edits=st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 12), st.sampled_from(PIECES)), max_size=5
    ),
    options=st.sampled_from([{}, {"layout": "rows"}, {"y_column": 1}, {"decimal": ","}]),
)
def test_fuzzed_text_gives_spectra_or_input_error(save, seed, edits, options):
    for position, length, piece in edits:
        start = position % (len(seed) + 1)
        seed = seed[:start] + piece + seed[start + length :]
    try:
        spectra = list(read_many(save(seed), **options))
    except InputError:
        return
    assert spectra and all(np.isfinite(spectrum.x).all() for spectrum in spectra)


def test_rows_need_an_axis_above_them(save):
    with pytest.raises(InputError, match="no row of x values"):
        read(save("1e999,1e999\n" + TEXT), layout="rows")


NOISE = np.random.default_rng(0).normal(300, 20, 3000)
BINARIES = {
    "Bruker RAW": b"RAW2\1\0" + NOISE.tobytes(),
    "AvaSoft": b"AVS84\1" + NOISE.tobytes(),
    "PHI MultiPak": b"SOFH\r\nPlatform: PC\r\n",
    "OMNIC series": b"Spectral Exte File\0",
    "ORTEC": b"$SPEC_ID:\r\n$DATA:\r\n0 3\r\n1\r\n5\r\n2\r\n",
    "tar archive": bytes(257) + b"ustar\0",
    "mzML": b'<?xml version="1.0"?>\n<indexedmzML>',
}


@pytest.mark.parametrize("name", BINARIES)
def test_a_known_format_is_named_with_a_way_out(save, name):
    with pytest.raises(InputError, match=rf"It is an? {name}.*\. (Export|Convert|Split|Unpack)"):
        read(save(BINARIES[name]))


@pytest.mark.parametrize(
    "title", ["PAR1", "AVS12 run", "MATLAB 9 output", "RAW data", "ASD leaf", "OK"]
)
def test_a_title_is_no_signature(save, title):
    assert len(read(save(f"{title}\n{TEXT}")).x) == 20


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i4", "<u2", ">u2"])
@pytest.mark.parametrize("scale", [0, 0.2, 1, 100])
@pytest.mark.parametrize("header", ["", "Gain = 2\n" * 1000, "1 5\n2 7\n3 4\n" + "note\n" * 2000])
def test_a_binary_file_gets_no_advice_about_delimiters(save, dtype, scale, header):
    content = header.encode() + (scale * NOISE).astype(dtype).tobytes() + b"end"
    if scale or "note" not in header:  # three points and padding are a spectrum
        with pytest.raises(InputError, match="binary format"):
            read(save(content))
