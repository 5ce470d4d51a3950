import json
import os
import signal
import threading

import pytest

import ghc_ray as ghc
from ghc_ray.built_in.kinds import kind_of
from ghc_ray.common import fork_safety
from ghc_ray.readers import text
from ghc_ray.runtime.answer.for_a_file import best_within
from ghc_ray.runtime.answer.searching import BestRun
from ghc_ray.search.ghc.batch import Ghc
from tests.helpers import command, matrix_file, random_distances

FILES = {
    "tsp": (matrix_file(random_distances(6, seed=1)), "tsp"),
    "points": ("name;x;y\n=A;0;0\nB;3;4\nC;0;4\nD;3;0\n", "tsp"),
    "qap": ("3\n0 1 2\n1 0 3\n2 3 0\n0 5 1\n5 0 9\n1 9 0\n", "qap"),
    "graph": ("3 3\n1 2 1\n2 3 2\n1 3 -1\n", "maxcut"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_format_is_recognised_and_its_solution_read_back(write, name):
    content, kind = FILES[name]
    file = write("instance", content)
    text, found, _ = best_within(file, 0.1, 0, None)
    output = write("solution", text)
    assert kind_of(file) == kind
    if name == "points":
        assert "'=A,0,0" in output.read_text()
        assert ghc.solve(kind, instance=output, initial=range(4), N=0).best_cost == found.cost == 14
    else:
        assert (
            ghc.solve(kind, instance=file, initial=output, N=0).best_cost
            == found.cost
            == ghc.solve(kind, instance=file).best_cost
        )


@pytest.mark.parametrize(
    ("setting", "message"), [("start", "does not apply to 'qap'$"), ("M", "picks the search itself")]
)
def test_a_setting_that_it_cannot_take_is_refused_with_the_reason(write, setting, message):
    with pytest.raises(ghc.InputError, match=message):
        best_within(write("instance", FILES["qap"][0]), 0.1, 0, 1, {setting: 2})


@pytest.mark.slow
def test_every_public_file_is_recognised(data):
    for pattern, kind in (("qaplib/*.dat", "qap"), ("gset/G*[0-9].txt", "maxcut"), ("tsplib/b*tsp", "tsp")):
        assert {kind_of(file) for file in data.glob(pattern)} == {kind}


@pytest.mark.slow
def test_the_command(write, tmp_path):
    done = command(
        "solve",
        write("p.csv", FILES["points"][0]),
        "--seconds",
        0.2,
        "--format",
        "json",
        "--output",
        tmp_path / "o.csv",
    )
    found = json.loads(done.stdout)
    assert (found["best_cost"], sorted(found["best_solution"]), len((tmp_path / "o.csv").read_text().split())) == (
        14,
        [0, 1, 2, 3],
        5,
    )


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_gives_the_best_so_far(write, workers):
    file = write("x.tsp", FILES["tsp"][0])
    best = best_within(file, 0.1, 0, None)[1]
    with fork_safety.ours():
        threading.Timer(1 + workers, os.kill, [os.getpid(), signal.SIGINT]).start()
    found = best_within(file, 200, 0, workers)[1]
    assert (found.interrupted, found.cost) == (True, best.cost)


def test_ctrl_c_between_two_runs_keeps_the_earlier_ones(write, monkeypatch):
    def next_run(self, problem, settings, earlier, left):
        if earlier and left > 1:
            raise KeyboardInterrupt
        return None if earlier else {"seconds": 0.01}

    monkeypatch.setattr("ghc_ray.search.algorithm.Algorithm.next_run", next_run)
    found = best_within(write("x.csv", FILES["points"][0]), 200, 0, 1).found
    assert (found.interrupted, found.cost) == (True, 14)


@pytest.mark.parametrize("has_children", [True, pytest.param(False, marks=pytest.mark.ray)])
def test_with_two_workers_the_runs_of_both_count(write, monkeypatch, has_children):
    runs, add = [], BestRun.add
    monkeypatch.setattr("ghc_ray.runtime.choosing.HAS_CHILDREN", has_children)
    monkeypatch.setattr(BestRun, "add", lambda self, run: (runs.append((self, run)), add(self, run)))
    found = best_within(write("x.tsp", FILES["tsp"][0]), 0.5, 0, 2).found
    runs = [run for findings, run in runs if findings is runs[-1][0]]  # without the rehearsal
    assert {run.replication >> 32 for run in runs} == {0, 1}
    assert found.evaluations == sum(run.value("evaluations") for run in runs)
    assert (found.cost, found.interrupted) == (min(run.value("best_cost") for run in runs), False)


def test_a_child_that_dies_costs_only_its_own_runs(write, monkeypatch):
    run = Ghc.run
    monkeypatch.setattr(
        Ghc, "run", lambda self, runs, *more: os._exit(1) if any(runs >> 32) else run(self, runs, *more)
    )
    with pytest.warns(ghc.StudyWarning, match="1 run ended early with a lost worker"):
        found = best_within(write("x.csv", FILES["points"][0]), 0.05, 0, 2).found
    assert (found.cost, found.interrupted) == (14, False)


def test_a_timed_run_repeats_from_its_loop_lengths():
    tours = {"problem": "tsp", "cities": 10, "K": 5}
    timed = ghc.solve(**tours, seconds=0.1, trace=True)
    again = ghc.solve(**tours, N=timed.loop_lengths)
    assert (again.best_solution, again.accepted, again.evaluations) == (
        timed.best_solution,
        timed.accepted,
        sum(timed.loop_lengths),
    )
    assert timed.trace_points[-1]["evaluations"] == timed.evaluations > 0
    with pytest.raises(ghc.InputError, match="not both"):
        ghc.solve(**tours, N=5, seconds=1)


MODEL = """
import ghc_ray as ghc

def build(price=1):
    return ghc.Problem(ghc.Integers(["Mon", "Tue"], ["Ana", "Bo", "Cy"]), lambda x: price * (x[0] + abs(x[1] - 1)))
"""


@pytest.mark.slow
def test_a_model_is_solved_with_its_settings_and_its_design_is_written(write, tmp_path):
    model, plan = f"{write('model.py', MODEL)}:build", tmp_path / "plan.json"
    settings = ["params.price=3", "N=20", "K=5", 'initial={Mon = "Cy", Tue = "Ana"}', "fixed=Mon"]
    arguments = ["solve", model, "--output", str(plan), *(word for each in settings for word in ("--set", each))]
    result = command(*arguments)
    assert result.stdout.startswith("Cost 6\n  Mon  Cy\n  Tue  Bo\n"), result.stderr
    assert json.loads(plan.read_text()) == {"Mon": "Cy", "Tue": "Bo"}
    row = json.loads(command(*arguments, "--format", "json").stdout)
    assert (row["best_cost"], row["design"]["Tue"]) == (6, "Bo")
    assert "name the problem in it" in command("solve", model[:-6]).stderr


def test_the_file_is_read_once_and_anew_for_each_solve(tmp_path, monkeypatch):
    file, read, opened = tmp_path / "square.csv", text.read, []
    monkeypatch.setattr(text, "read", lambda path: opened.append(path) or read(path))
    for side in (1, 5):
        file.write_text(f"x,y\n0,0\n{side},{side}\n0,{side}\n{side},0\n")
        assert best_within(file, 0.01, 0, 0).found.cost == 4 * side
    assert opened == [file, file]
