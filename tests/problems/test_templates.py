"""A Command that needs no adapter: its input comes from templates, and its result through `read`."""

import sys

import numpy as np
import pytest

import ghc_ray as ghc

SPACE = ghc.Grid(size=ghc.Range(1, 4, 1), metal=["Al", "Ti; echo"])
SOLVER = """
import sys
size, metal = open(sys.argv[1]).read().split("|")
print("banner")
open("out.txt", "w").write(str(float(size) + (metal == "Al") + float(open("base/offset").read())))
print("sag", 3 - int(sys.argv[2].removeprefix("--size=")))
"""


def read(folder, printed):
    return {"cost": float((folder / "out.txt").read_text()), "sag": int(printed.split()[-1])}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "base").mkdir()
    for name, text in {"solver.py": SOLVER, "base/offset": "40", "base/deck": "{{ size:.2f}}|{{metal}}"}.items():
        (tmp_path / name).write_text(text)

    def command(*arguments, **options):  # as a model file in that folder would make it
        return eval("ghc.Command(arguments, **options)", {"__file__": str(tmp_path / "m.py"), "ghc": ghc}, locals())

    return command


@pytest.mark.parametrize("workers", [0, None])
def test_templates_and_arguments_are_filled_and_the_result_is_read(case, run, tmp_path, workers):
    arguments = sys.executable, "solver.py", "base/deck", "--size={{size}}"
    simulator = case(*arguments, files=["base"], templates=["base/deck"], read=read)
    results = run(ghc.Problem(SPACE, simulator, constraints=["sag"]), budget=8, workers=workers)
    calls = results.calls()
    assert (calls.cost == 40 + calls["size"] + (calls.metal == "Al")).all()
    assert (len(calls), results.best.design, results.best.outputs) == (8, {"size": 3, "metal": "Ti; echo"}, {"sag": 0})
    assert "{{metal}}" in (tmp_path / "base/deck").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_keeps_its_encoding_and_line_ends_and_an_argument_names_the_filled_copy(case, tmp_path, encoding):
    (tmp_path / "in.sh").write_bytes("Maß {{size}}\r\n{x}\r\n".encode(encoding))
    seen = []
    simulator = case("cp", "in.sh", "copy", templates=["in.sh"], read=lambda at, _: seen.append((at / "copy").read_bytes()) or 1)  # fmt: skip
    simulator({"size": 0.1})
    assert seen == ["Maß 0.1\r\n{x}\r\n".encode(encoding)]


def test_a_noisy_call_has_its_seed_and_other_braces_stay():
    simulator = ghc.Command(["sh", "-c", ": {{other}}; echo $(( {{seed}} - GHC_SEED + {{size}} ))"])
    assert ghc.solve(ghc.Problem(ghc.Grid(size=[7]), simulator, noisy=True), budget=3).best_cost == 7


def test_the_template_and_the_reader_are_part_of_the_digest(case, tmp_path):
    def digest(**options):
        return ghc.Problem(SPACE, case("true", **options)).digest()

    digests = [digest(files=["base/deck"]), digest(templates=["base/deck"]), digest(read=read), digest(read=lambda a, b: 1)]  # fmt: skip
    (tmp_path / "base/deck").write_text("{{size}}")
    assert len({*digests, digest(templates=["base/deck"])}) == 5


@pytest.mark.parametrize(
    ("arguments", "options", "kind", "message"),
    [
        (["echo", "{{sise}}"], {"read": read}, ghc.InputError, "has {{sise}}, which is no parameter. Did you mean 'size'"),
        (["echo", "{{seed}}"], {"read": read}, ghc.InputError, "A seed needs"),
        (["true"], {"read": lambda printed: 1}, ghc.InputError, r"function of \(folder, printed\)"),
        (["true"], {"templates": "base/deck"}, ghc.InputError, "templates must be a list"),
        (["true"], {"templates": ["lost"]}, ghc.InputError, "no such file"),
        (["echo", "no licence"], {"read": read}, RuntimeError, "`read` raised FileNotFoundError.*printed 'no licence'"),
        (["true"], {"read": lambda *_: {"Cost": 1}}, RuntimeError, "must return 'cost' as a number.*Did you mean 'Cost'"),
        (["true"], {"read": lambda *_: 1, "constraints": ["sag"]}, RuntimeError, "must return 'sag'"),
        (["echo", "{{metal:.2f}}"], {}, RuntimeError, "cannot show"),
    ],
)  # fmt: skip
def test_slips_name_their_cause(case, arguments, options, kind, message):
    with pytest.raises(kind, match=message):
        ghc.solve(ghc.Problem(SPACE, case(*arguments, **options)), budget=2)


def test_a_template_among_the_plain_files_is_pointed_out(case):
    with pytest.warns(ghc.StudyWarning, match="base/deck has placeholders, but only files in `templates`"):
        ghc.Problem(SPACE, case("true", files=["base"], read=read))


def test_under_noise_each_entry_of_a_limit_holds_on_average_though_their_largest_does_not():
    def limits(folder, printed):
        return {"cost": 1, "late": dict(zip("abcd", np.random.default_rng(int(printed)).normal(-1, 1, 4), strict=True))}

    simulator = ghc.Command(["echo", "{{seed}}"], read=limits, constraints=["late"])
    found = ghc.solve(ghc.Problem(ghc.Grid(a=[1]), simulator, noisy=True), budget=30, reevaluations=25)
    assert (found.confirmed, found.constraint_values) == (True, pytest.approx([-1] * 4, abs=4 / 5))
