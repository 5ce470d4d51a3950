"""`ghc.solve` for someone who waits for it."""

import contextlib
import math
import os
import pty
import re
import signal
import subprocess
import sys

import nbclient
import nbformat
import pytest

import ghc_ray as ghc
from tests.helpers import wait_until
from tests.search.test_constraints import JOBS, assignment, price, tables, violation

MODEL = """
import time, ghc_ray as ghc
problem = ghc.Problem(ghc.Integers(6, ["a", "b", "c"]), lambda x: time.sleep(0.002) or 1234 + x.sum())
"""


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{"seconds": 600}, {"K": 10, "N": 10**6}], ids=str)
@pytest.mark.parametrize("algorithm", ["ghc", "ohc", pytest.param("sghc", marks=pytest.mark.slow)])
def test_ctrl_c_returns_the_best_so_far(algorithm, budget):
    data, seen = tables(0, 9), []

    def interrupting(function):
        def call(x, data):
            seen.extend([(violation(x, data), price(x, data))] * (function is price))
            if len(seen) == 333 and function is price:
                signal.raise_signal(signal.SIGINT)
            return function(x, data)

        return call

    problem = assignment(data, interrupting)
    problem = ghc.ProblemSet(range(JOBS), {"a": (range(JOBS), problem)}) if algorithm == "sghc" else problem
    budget = {"K": 10**6} if algorithm == "ohc" and "K" in budget else budget
    with pytest.warns(ghc.StudyWarning, match="interrupted; this is the best so far"):
        solved = ghc.solve(problem, algorithm=algorithm, **budget)
    known = seen[: 332 - 50 * (algorithm == "ohc")]  # but for a generation that was cut short
    assert (solved.interrupted, solved.best_cost) == (True, price(solved.best_solution, data))
    assert min(seen) <= (solved.violation, solved.best_cost) <= min(known)


def in_a_terminal(*arguments):
    """What a Python command shows on the screen, and what it prints as its answer."""
    ours, theirs = pty.openpty()
    terminal, shown = {"stderr": theirs, "env": os.environ | {"TERM": "xterm"}}, b""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True, **terminal) as process:
        os.close(theirs)
        with open(ours, "rb", 0) as screen, contextlib.suppress(OSError):  # which is how a terminal ends
            while more := screen.read(4096):
                shown += more
        return shown, process.stdout.read()


@pytest.mark.slow
def test_the_command_shows_one_progress_over_all_of_its_runs(write):
    points = write("points.csv", "x,y\n" + "".join(f"{i * i % 41},{i * 7 % 31}\n" for i in range(30)))
    shown, printed = in_a_terminal("-m", "ghc_ray", "solve", points, "--seconds", "1")
    shares, costs = zip(*re.findall(r"(\d+)%, best cost ([\d.]+)", shown.decode()), strict=True)
    assert list(shares) == sorted(shares, key=int)
    assert float(costs[0]) >= float(costs[-1]) >= float(printed.split()[1]) - 1e-6


@pytest.mark.slow
def test_a_terminal_shows_the_best_so_far_and_a_pipe_nothing():
    script = [sys.executable, "-c", MODEL + "print(ghc.solve(problem, seconds=1, compile=False).best_cost)"]
    shown, printed = in_a_terminal(*script[1:])
    assert re.search(rb"\d+%, best cost 1,2\d\d", shown)
    assert re.fullmatch(r"12\d\d\.0\n", printed)
    assert subprocess.run(script, capture_output=True).stderr == b""


@pytest.mark.slow
def test_a_notebook_shows_it_too_and_keeps_only_the_answer():
    cell, updates = nbformat.v4.new_code_cell(MODEL + "ghc.solve(problem, seconds=1, compile=False)"), []

    class Listening(nbclient.NotebookClient):
        def process_message(self, message, *more):
            updates.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *more)

    Listening(nbformat.v4.new_notebook(cells=[cell]), kernel_name="python3").execute()
    assert any(re.match(r"<progress value=.*best cost 1,2\d\d", text) for text in updates)
    assert [output["data"]["text/plain"][:19] for output in cell.outputs] == ["", "Solved(best_cost=12"]


def test_workers_do_not_change_a_run_of_a_fixed_length():
    runs = [ghc.solve(assignment(tables(0, 9)), K=5, N=40, workers=workers) for workers in (None, 0, 2)]
    assert len({(run.accepted, run.best_cost, run.replication) for run in runs}) == 1
    with pytest.raises(ghc.InputError, match="workers = -1"):
        ghc.solve(assignment(tables(0, 9)), workers=-1)


@pytest.mark.slow
def test_each_worker_makes_a_timed_run_and_ctrl_c_gives_the_best_of_all(tmp_path):
    script = f"""
import os, time, numpy as np, ghc_ray as ghc

def cost(x):
    time.sleep(0.01)
    with open("{tmp_path}/" + str(os.getpid()), "a") as file:
        print(x @ range(40), file=file)
    return x @ range(40)

solved = ghc.solve(ghc.Problem(ghc.Integers(40, ["a", "b", "c"]), cost), seconds=float(input()), workers=2)
print(solved.best_cost, solved.interrupted, solved.best_solution @ np.arange(40))
"""

    def calls(driver):
        return [list(map(int, file.read_text().split())) for file in tmp_path.iterdir() if file.name != str(driver.pid)]

    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", script], **options) as whole:
        cost, interrupted, fresh = whole.communicate("3")[0].split()
    assert (float(cost), interrupted, len(calls(whole))) == (int(fresh), "False", 2)
    assert float(cost) == min(map(min, calls(whole)))
    for file in tmp_path.iterdir():
        file.unlink()
    with subprocess.Popen([sys.executable, "-c", script], **options) as cut:
        print(600, file=cut.stdin, flush=True)
        wait_until(lambda: len(calls(cut)) == 2 and min(map(len, calls(cut))) > 400)
        cut.send_signal(signal.SIGINT)
        cost, interrupted, fresh = cut.communicate()[0].split()
    assert (float(cost), interrupted) == (int(fresh), "True")
    assert float(cost) <= min(min(each[:100]) for each in calls(cut))


@pytest.mark.slow
@pytest.mark.parametrize("after", range(205, 215))
def test_ctrl_c_in_the_middle_of_a_move_leaves_the_best_whole(after):
    calls = []

    def swap(x, data, i):
        calls.append(first := x[i])
        x[i] = x[i - 1]
        if len(calls) == after:
            signal.raise_signal(signal.SIGINT)
        x[i - 1] = first

    move = ghc.Move(propose=lambda x, data, random: random.below(len(x)), apply=swap)
    with pytest.warns(ghc.StudyWarning, match="interrupted"):
        solved = ghc.solve(ghc.Problem(ghc.Permutation(30), lambda x: x @ range(30), move=move), accept="local")
    assert sorted(solved.best_solution) == list(range(30))
    assert solved.best_cost == sum(i * item for i, item in enumerate(solved.best_solution))


@pytest.mark.parametrize(
    "settings",
    [{"seconds": 600}, {"patience": 600}, {"algorithm": "ohc", "K": 10**6}, {"budget": 600}, {"algorithm": "sghc", "N": 10**9}],
    ids=str,
)  # fmt: skip
def test_a_function_sees_the_best_so_far_and_can_end_the_run(settings, monkeypatch):
    monkeypatch.setattr("ghc_ray.search.checkpoint.SHOW_SECONDS", 0)
    monkeypatch.setattr("ghc_ray.runtime.answer.watching.TELL_SECONDS", 0)
    data, seen = tables(0, 9), []
    problem = assignment(data)
    problem = ghc.ProblemSet(range(JOBS), {"a": (range(JOBS), problem)}) if "N" in settings else problem

    def watch(best):
        seen.append(best)
        return best.best_cost < math.inf and len(seen) > 3

    solved = ghc.solve(problem, progress=watch, compile=False, **settings)
    for best in seen:
        broken = violation(best.best_solution, data)
        assert (best.best_cost, best.violation) == (math.inf if broken else price(best.best_solution, data), broken)
        assert best.describe().startswith("Cost ")
    assert [best.evaluations for best in seen] == sorted(best.evaluations for best in seen)
    assert (solved.best_cost, solved.interrupted) == (seen[-1].best_cost, False)


def test_an_error_in_that_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        ghc.solve(assignment(tables(0, 9)), seconds=600, compile=False, progress=lambda best: 1 / 0)
