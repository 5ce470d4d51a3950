import json
import sys

import numpy as np
import psutil
import pytest

import ghc_ray as ghc
from ghc_ray.problems.usercode.process import CommandError
from ghc_ray.problems.usercode.shipping import pack, unpack
from tests.helpers import wait_until


@pytest.fixture
def simulator(write):
    def simulator(body, *arguments, **options):
        script = write("simulate.py", f"import json, os, subprocess, sys, time\nx = json.load(sys.stdin)\n{body}")
        return ghc.Command([sys.executable, "-S", script, *arguments], **options)

    return simulator


def test_it_gets_the_design_its_files_and_a_folder_of_its_own(simulator, write, tmp_path):
    body = "print(json.dumps([x, os.listdir(), sys.argv[2]]), file=open(sys.argv[1], 'a')); open('scratch', 'w')\n"
    body += "print('meshing 100%'); print(open('deck.txt').read()); print()"
    cost = simulator(body, tmp_path / "log", "$(echo hi); *", files=[write("deck.txt", "2.5e1")])
    assert [cost({"alloy": "a'b\"; ü", "r": 0.5}), cost(np.array([2, 0, 1]))] == [25, 25]
    assert list(map(json.loads, (tmp_path / "log").read_text().splitlines())) == [
        [{"alloy": "a'b\"; ü", "r": 0.5}, ["deck.txt"], "$(echo hi); *"],
        [[2, 0, 1], ["deck.txt"], "$(echo hi); *"],
    ]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("print(1); sys.exit('no licence')", "exited with status 1: no licence"),
        ("print(1, flush=True); os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("print(1, flush=True); time.sleep(60)", "timed out after 2 s"),
        ("print('error 42')", "printed 'error 42'"),
        ("print('nan')", "printed 'nan'"),
        ("pass", "printed ''"),
    ],
)
def test_a_failure_is_never_taken_for_a_cost(simulator, body, message):
    with pytest.raises(CommandError, match=message):
        simulator(body, timeout=2, retries=0)([0])


HANGS_ONCE = """
if not os.path.exists(sys.argv[1]):
    children = [subprocess.Popen(["sleep", "300"], start_new_session=apart).pid for apart in (False, True)]
    with open(sys.argv[1], "w") as file:
        json.dump(children, file)
    time.sleep(300)
print(sum(x))
"""


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_hang_is_ended_with_its_children_and_retried(simulator, tmp_path):
    assert simulator(HANGS_ONCE, tmp_path / "pids", timeout=2)([1, 2]) == 3
    wait_until(lambda: all(map(is_gone, json.loads((tmp_path / "pids").read_text()))), 10)


def test_a_noisy_simulator_gets_seeds_that_repeat(simulator):
    problem = ghc.Problem(ghc.Bits(2), simulator("print(os.environ['GHC_SEED'])"), noisy=True)
    first, second = (ghc.solve(problem, accept="local", K=1, N=1, reevaluations=2) for _ in range(2))
    assert first.best_cost == second.best_cost != first.initial_cost


def test_editing_the_script_makes_another_problem_and_a_longer_timeout_does_not(simulator):
    def digest(body, **options):
        return ghc.Problem(ghc.Bits(2), simulator(body, **options)).digest()

    assert digest("print(1)") == digest("print(1)", timeout=99) != digest("print(2)")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ("python simulate.py", {}, "no shell"),
        (["no-such-simulator"], {}, "nor on the PATH"),
        (["true"], {"timeout": 0}, "positive"),
        (["true"], {"files": ["no-such-deck"]}, "no such file"),
    ],
)
def test_a_badly_stated_command(arguments, options, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.Command(arguments, **options)


def test_an_interpreter_below_the_models_folder_still_finds_the_script(write, tmp_path):
    (tmp_path / "env").mkdir()
    write("env/launch", f'#!/bin/sh\nexec {sys.executable} -S "$@"').chmod(0o755)
    write("simulate.py", "print(4)")
    model = write(
        "model.py", "import ghc_ray as ghc\np = ghc.Problem(ghc.Bits(1), ghc.Command(['env/launch', 'simulate.py']))"
    )
    assert ghc.solve(f"{model}:p", accept="local", N=0).best_cost == 4


@pytest.mark.parametrize(
    ("printed", "cost"),
    [
        ("  0.15000D+03", 150),
        ("-.25d-1", -0.025),
        ("0.15000+103", 1.5e102),
        ('{"cost": 0.15D+03, "part": "1.5D3"}', 150),
    ],
)
def test_fortrans_numbers_are_read(printed, cost):
    command = ghc.Command(["echo", printed])
    assert (command([0]), command._outputs.get("part", "1.5D3")) == (cost, "1.5D3")


def test_a_folder_among_the_files_is_copied_whole_and_is_part_of_the_digest(tmp_path, monkeypatch):
    (tmp_path / "case/system").mkdir(parents=True)
    (tmp_path / "case/output").mkdir()
    (deck := tmp_path / "case/system/deck.txt").write_text("40")

    def problem():
        script = "cp case/system/deck.txt case/output/result && cat case/output/result"
        return ghc.Problem(ghc.Bits(1), ghc.Command(["sh", "-c", script], files=[tmp_path / "case"]))

    first, packed = problem().digest(), pack(problem().cost)
    deck.write_text("41")
    assert (problem().cost([0]), unpack(packed)([0]), problem().digest() != first) == (41, 40, True)
    monkeypatch.setattr("ghc_ray.problems.usercode.case_files.MOST_FILES", 2)
    with pytest.raises(ghc.InputError, match="more than 2 files and folders"):
        problem()
