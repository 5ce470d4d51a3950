import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.search import algorithms
from ghc_ray.study.reading import read
from ghc_ray.study.source import assignment

BASE = 'problem = "tsp"\ncities = 8\n'
SWEPT = (
    BASE
    + 't0 = 20\nbeta = 0.9\n[sweep]\naccept = ["local", "annealing"]\n[[cases]]\nK = 5\nN = 2\n[[cases]]\nK = 2\nN = 5\n'
)


def values(study, *names):
    return [tuple(c.settings.get(name) for name in names) for c in study.configurations]


def test_each_case_meets_each_swept_value(write):
    assert values(read(write("s.toml", SWEPT), {}), "K", "N", "accept", "t0") == [
        (5, 2, "local", None),
        (5, 2, "annealing", 20),
        (2, 5, "local", None),
        (2, 5, "annealing", 20),
    ]


def test_configurations_that_become_equal_run_once():
    sweep = {"accept": ["local", "annealing"], "t0": [1, 1.0, np.float32(2)], "N": [3, 3.0, [3, 3]]}
    study = read(None, {"problem": "tsp", "cities": 8, "K": 2, "sweep": sweep})
    assert values(study, "accept", "t0") == [("local", None), ("annealing", 1), ("annealing", 2)]


def test_a_set_value_replaces_sweeps_and_cases(write):
    overrides = dict(map(assignment, ["accept=threshold", "K=7", "sweep.beta=[0.5, 0.6]"]))
    expected = [("threshold", 7, N, beta) for N in (2, 5) for beta in (0.5, 0.6)]
    assert values(read(write("s.toml", SWEPT), overrides), "accept", "K", "N", "beta") == expected


def test_files_lie_beside_the_study_unless_they_are_typed(tmp_path, write, monkeypatch):
    (tmp_path / "studies").mkdir()
    write("studies/p.csv", "x,y\n0,0\n0,1")
    write("p.csv", "x,y\n0,0\n0,5")
    study = write("studies/s.toml", 'problem = "tsp"\ninstance = "p.csv"')
    monkeypatch.chdir(tmp_path)
    assert (ghc.solve(study).best_cost, ghc.solve(study, instance="p.csv").best_cost) == (2, 10)
    assert ghc.solve(write("generated.toml", BASE), instance="p.csv").best_cost == 10


def test_the_id_follows_the_instances_content_and_not_its_name(write):
    files = [write("a.csv", "x,y\n0,0\n0,1"), write("b.csv", "X;Y\r\n0;0\r\n0;1,0"), write("c.csv", "x,y\n0,0\n0,2")]
    a, b, c = (ghc.solve("tsp", instance=file).config for file in files)
    assert a == b != c


def test_a_setting_that_applies_nowhere_gets_a_warning(write):
    with pytest.warns(ghc.StudyWarning, match="shape applies to no configuration"):
        read(write("s.toml", BASE + "shape = 2"), {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(write, encoding):
    study = write("s.toml", ("# für später\n" + BASE + "K = 3").replace("\n", "\r\n").encode(encoding))
    assert values(read(study, {}), "K") == [(3,)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "neighbourhood = '2-opt'", "unknown setting 'neighbourhood'. Did you mean 'neighborhood'"),
        (BASE + "k = 5", "Did you mean 'K'"),
        (BASE + "K = 0", "K = 0: expected a whole number from 1"),
        (BASE + "K = true", "K = True: expected"),
        (BASE + "K = '5'", "K = '5': expected"),
        (BASE + "K = [5, 6]", "sweep it"),
        (BASE + "K = 3\nN = [1, 2]", "a list needs K = 3"),
        (BASE + "K = 3\nschedule = [1, 2]", "a list needs K = 3"),
        (BASE + "K = 1e6\nN = 1e15", "the limit is 10"),
        (BASE + "beta = 1.5", "beta = 1.5: expected a number above 0 and at most 1"),
        (BASE + "t0 = nan", "t0 = nan: expected a finite"),
        (BASE + "accept = 'anealing'", "Did you mean 'annealing'"),
        (BASE + "neighborhood = '3-opt'", "this problem has .*'2-opt'"),
        (BASE + "initial = [0, 1, 2, 3, 4, 5, 6, 7, 8]", "has 8 entries here, not 9"),
        (BASE + "initial = 'greedy'", "expected 'random'"),
        (BASE + "stop_at_target = true", "needs a target"),
        (BASE + "instance = 'a.tsp'", "not both"),
        (BASE + "K = ", r"not valid TOML: .*at end"),
        (BASE + "beta = 0,9\n", r"not valid TOML: .*line 3"),
        (BASE + "N = " + "[" * 5000 + "]" * 5000, "nested"),
        (BASE + "[sweep]\nK = 5", r"\[sweep\]: K = 5: expected a list"),
        (BASE + "[sweep]\nK = []", "one or more"),
        (BASE + "[sweep]\nseed = [1, 2]", "same for the whole study"),
        (BASE + "[sweep]\nK = [1]\n[[cases]]\nK = 2", "both swept and given in a case"),
        (BASE + "[[cases]]\nK = 2\n[[cases]]\nN = -1", "case 2: N = -1"),
        (BASE + "[cases]\nK = 2", r"\[\[cases\]\]"),
        (BASE + "[sweep]\n" + "".join(f"{name} = {list(range(1, 102))}\n" for name in ("K", "N", "t0")), "the limit"),
        ("cities = 5", "problem is missing"),
        ("problem = 'tps'", "Did you mean 'tsp'"),
        ("problem = 'tsp'", "instance is missing"),
        ("problem = 'tsp'\ninstance = 'gone.tsp'", r"gone\.tsp: there is no such file"),
    ],
    ids=range(31),
)
def test_an_error_names_the_file_and_the_cause(write, text, message):
    with pytest.raises(ghc.InputError, match=rf"s\.toml: .*{message}"):
        read(write("s.toml", text), {})


def test_another_instance_keeps_the_seed_that_draws_the_subsets(write):
    study = write("s.toml", 'problem = "mtsp"\ncities = 3\ninstance_seed = 5\nsubsets = 2\nsubset_size = 2')
    assert values(read(study, {"instance": write("p.csv", "x,y\n0,0\n0,1\n1,1")}), "instance_seed") == [(5,)]
    with pytest.raises(ghc.InputError, match="both set and swept"):
        read(study, {"sweep.K": [1, 2], "K": 3})


def test_solve_is_replication_zero(run):
    settings = {"problem": "tsp", "cities": 20, "K": 5, "N": 50, "seed": 3}
    solved, row = ghc.solve(**settings), run(**settings).runs.iloc[0]
    assert (solved.config, solved.best_cost, solved.best_solution) == (
        row.config,
        row.best_cost,
        list(row.best_solution),
    )
    with pytest.raises(ghc.InputError, match="one configuration"):
        ghc.solve(**settings, sweep={"t0": [1, 2]})


@pytest.mark.parametrize(("written", "meant"), [("iterations", "N"), ("Temperature", "t0"), ("time_limit", "seconds")])
def test_another_tools_word_for_a_setting_leads_to_ours(written, meant):
    with pytest.raises(ghc.InputError, match=f"Did you mean '{meant}'"):
        ghc.solve("tsp", cities=5, **{written: 3})


def test_a_sweep_does_not_gather_the_settings_for_each_combination(monkeypatch):
    read(None, {"problem": "tsp", "cities": 9})
    monkeypatch.setattr(algorithms, "settings", lambda: pytest.fail("the settings were gathered again"))
    assert len(read(None, {"problem": "tsp", "cities": 9, "sweep": {"K": [1, 2, 3]}}).configurations) == 3
    assert len(read(None, {"problem": "tsp", "cities": 9, "sweep": {"seconds": [1, 2]}}).configurations) == 2
