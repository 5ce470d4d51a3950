"""Edits that leave a model's id as it was must still keep its rows apart."""

import pytest

import ghc_ray as ghc

QUICK = {"accept": "local", "K": 1, "N": 3, "replications": 2}
TRY = "def cost(x):\n a = 2\n {}\n  b = a\n except ZeroDivisionError:\n  b = 7\n return b\n"
OUTSIDE, INSIDE = TRY.format("a = 1 / (a - 1)\n try:"), TRY.format("try:\n  a = 1 / (a - 1)")
SETTER = "class A:\n v = property(lambda a: a.w, lambda a, v: setattr(a, 'w', v + {}))\ndef cost(x):\n a = A(); a.v = 1\n return a.v\n"
EDITS = {
    "into a try": (OUTSIDE, INSIDE),
    "a setter": (SETTER.format(1), SETTER.format(2)),
    "a library": tuple(f"from {name} import sqrt\ncost = lambda x: abs(sqrt(4))\n" for name in ("math", "cmath")),
    "a part of a library": tuple(
        f"from scipy.{name} import convolve\ncost = lambda x: convolve([1], [1])[0]\n" for name in ("signal", "ndimage")
    ),
    "an error model": tuple(
        f"import numba\ninverse = numba.njit(error_model={name!r})(lambda a: 1 / a)\ncost = lambda x: inverse.py_func(2)\n"
        for name in ("python", "numpy")
    ),
}


def model(write, source, name="model.py"):
    return f"{write(name, f'import ghc_ray as ghc{chr(10)}{source}problem = ghc.Problem(ghc.Bits(3), cost)')}:problem"


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), EDITS.values(), ids=EDITS)
def test_such_an_edit_is_refused_by_run_and_replay(run, write, tmp_path, before, after):
    out = tmp_path / "out"
    results = run(model(write, before), **QUICK, out=out)
    edited = model(write, after)
    assert run(edited, **QUICK).runs.config[0] == results.runs.config[0]  # ids stay as they were released
    with pytest.raises(ghc.InputError, match=r"the code or data of problem .* has changed"):
        run(edited, **QUICK, out=out)
    with pytest.raises(ghc.InputError, match="has changed"):
        results.replay(results.runs.config[0])
    laid_out_anew = "# a remark\n" + before.replace("\n", "\n\n")
    assert len(run(model(write, laid_out_anew), **QUICK | {"replications": 3}, out=out).runs) == 3


def test_both_forms_can_be_in_one_study_in_any_order(run, write, tmp_path):
    first, second = (model(write, SETTER.format(i), f"model{i}.py") for i in (1, 2))
    for problems in ([first], [second, first], [first, second]):
        runs = run(**QUICK, sweep={"problem": problems}, out=tmp_path / "out").runs
    assert runs.best_cost.tolist() == [2, 2, 3, 3]


CLASSES = """
import dataclasses, typing
class Plain:
    def hours(self) -> int: return 1
class Noted:
    hours: int = 2
@dataclasses.dataclass
class Job:
    hours: int = 3
class Row(typing.NamedTuple):
    hours: int = 4
kinds = Plain, Noted, Job, Row
held = [kind() for kind in kinds]
cost = lambda x: len(held)
"""


def test_reading_a_classs_annotations_or_moving_its_lines_changes_no_digest(write):
    sources = CLASSES, CLASSES, f"{CLASSES}list(map(typing.get_type_hints, kinds))\n", f"# a remark\n{CLASSES}"
    assert [ghc.build(model(write, source)).digest() for source in sources[1:]] == [
        ghc.build(model(write, CLASSES)).digest()
    ] * 3
