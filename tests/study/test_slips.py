import warnings

import pytest

import ghc_ray as ghc
from ghc_ray.study.reading import read


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        (r'instance = "C:\Users\me\a.tsp"', "'single quotes', or use /"),
        (r'instance = "C:\temp\new.tsp"', "'single quotes'"),
        ("accept = \u201clocal\u201d", "curly quotes"),
        ("trace = True", "small letters"),
        ("beta = 0,9", "decimal point"),
        ("K\u00a0= 5", "no-break"),
        ("accept = local", "needs quotes"),
        ("K: 5", "Write ="),
    ],
)
def test_a_slip_in_a_study_file_gets_its_cure(write, line, cure):
    with pytest.raises(ghc.InputError, match=cure):
        ghc.solve(write("study.toml", f'problem = "tsp"\n{line}\nN = 5'))


def test_switch_vectors_that_differ_only_in_order_get_a_warning():
    vectors = [[0.1, 0.5, 0, 0, 0], [0.5, 0.5, 0, 0, 0], "uniform"]
    with warnings.catch_warnings(action="error"):
        read(None, {"problem": "rotor", "sweep": {"switch": vectors}})
    with pytest.warns(ghc.StudyWarning, match=r"\[0.1, 0.5, 0.0, 0.0, 0.0\] and .* are the same search"):
        read(None, {"problem": "rotor", "sweep": {"switch": [*vectors, [0, 0, 0, 0.5, 0.1]]}})
