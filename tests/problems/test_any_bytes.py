"""Any bytes give an instance or an InputError. GHC_RAY_FUZZ sets a number of examples, for a longer look."""

import contextlib
import os
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ghc_ray as ghc
from ghc_ray.built_in.kinds import KINDS, kind_of

SAMPLES = [
    ",a,b,c,d\na,0,1,,4\nb,1,0,2,5\nc,,2,0,3\nd,4,5,3,0\n",
    "a,b,c,name,note\n0,1,2,a,\n1,0,3,b,toll\n2,3,0,c,\n",
    "from,to,km\na,b,1\nb,c,2\nc,a,3\n",
    "a b 1\nb c 2\nc a 3\n",
    "CUST NO. XCOORD. YCOORD.\n1 0 0\n2 3 4\n",
    "3\n1 -2 3\n-2 5 6\n3 6 -7\n",
    "0\n1 0\n2 3 0\n4 5 6 0\n",
    "name;lat;lon\nA;52,5° N;13°4'E\nB;4;5\n",
    "4\n1 0 0\n2 3 4\n3 5 5\n4 9 1\n",
    "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0 A\n2 30 40 B\nEOF",
    "DIMENSION: 3\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2\n3",
    "2\n0 1\n1 0\n0 2\n3 0\n",
    "3 2\n1 2 1\n2 3 -1\n",
    "1\n2 2\n1 1 3\n1 2 4\n",
    "c x\np qubo 0 2 1 1\n0 0 1\n0 1 2\n",
    "# vartype=SPIN\n# offset=2\n0 0 1\n0 1 2\n",
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 3\n",
    "%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n",
]
PIECES = [
    *'\n\n\n ,;\t"#%-.0123x°',
    "",
    "",
    "1e308",
    "1e999",
    "nan",
    "inf",
    "99999",
    "\u00b2",
    "\u0663",
    "EOF",
    "\x0c",
    "\u00a0",
]


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        place = draw(st.integers(0, len(text)))
        text = text[:place] + draw(st.sampled_from(PIECES)) + text[place + draw(st.sampled_from([0, 0, 1, 1, 3, 99])) :]
    return text.encode()


@pytest.mark.slow
@settings(max_examples=int(os.environ.get("GHC_RAY_FUZZ", 200)))
@given(damaged() | st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join).map(str.encode))
def test_any_bytes_give_an_instance_or_an_input_error(tmp_path_factory, content):
    (file := tmp_path_factory.getbasetemp() / "any bytes").write_bytes(content)
    with warnings.catch_warnings(action="ignore", category=ghc.StudyWarning):
        with contextlib.suppress(ghc.InputError):
            assert kind_of(file) in KINDS
        for name in ("tsp", "qap", "qubo", "maxcut"):
            with contextlib.suppress(ghc.InputError):
                assert KINDS[name].read(file).size > 0
