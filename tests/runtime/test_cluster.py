import http.server
import json
import re
import signal
import socket
import subprocess
import sys
import threading
import urllib.request

import psutil
import pytest

import ghc_ray as ghc
from tests.benchmarks.soak import Soak
from tests.helpers import (
    GHC_RAY,
    alive,
    assert_same_rows,
    command,
    matrix_file,
    random_distances,
    said,
    title,
    wait_until,
)
from tests.runtime.cluster import started
from tests.s3 import serving

pytestmark = pytest.mark.ray

# Runs wait while the file `brake` exists, and each notes its node, so that the tests set the pace.
MODEL = """
import os, pathlib, sys, time
import ghc_ray as ghc

def build(signals):
    simulator = ghc.Command([sys.executable, "-S", "simulate.py"], files=["deck/offset.txt"])

    def cost(x):
        import late
        if node := os.environ.get("RAY_RAYLET_PID"):
            pathlib.Path(signals, f"node-{node}").touch()
            while os.path.exists(f"{signals}/brake"):
                time.sleep(0.05)
        return simulator(x) * late.FACTOR

    return ghc.Problem(ghc.Bits(6), cost)
"""


@pytest.fixture(scope="module")
def cluster():
    with started() as cluster:
        yield cluster


@pytest.fixture
def study(write, tmp_path):
    (tmp_path / "project/deck").mkdir(parents=True)
    write("project/model.py", MODEL)
    write("project/late.py", "FACTOR = 2")
    write("project/deck/offset.txt", "7")
    write("project/physics.py", "def energy(x): return sum(x)")
    write(
        "project/simulate.py",
        "import json, sys, physics\nprint(physics.energy(json.load(sys.stdin)) + int(open('deck/offset.txt').read()))",
    )
    write("brake", "")
    return write(
        "project/s.toml",
        f'problem = "model.py:build"\naccept = "local"\nK = 1\nN = 2\nreplications = 8\nparams.signals = "{tmp_path}"',
    )


def log_of(cluster, job):
    token = {"Authorization": f"Bearer {cluster.env['RAY_AUTH_TOKEN']}"}
    with urllib.request.urlopen(urllib.request.Request(f"{cluster.jobs}/api/jobs/{job}/logs", headers=token)) as answer:
        return json.load(answer)["logs"]


def test_a_job_needs_none_of_the_senders_files_and_survives_the_loss_of_a_node(cluster, study, run, tmp_path):
    expected = run(study)
    server = ["--address", cluster.jobs]
    sent = command(
        "submit",
        study,
        *server,
        "--out",
        "results/x",
        "--detach",
        env=cluster.env | {"RAY_ADDRESS": "http://127.0.0.1:1"},
    )
    assert (sent.returncode, "on the cluster's head" in sent.stderr) == (0, True), sent.stderr
    study.parent.rename(tmp_path / "gone")
    wait_until(lambda: len(list(tmp_path.glob("node-*"))) == 2)
    cluster.tell("kill")
    wait_until(lambda: "lost the node" in log_of(cluster, sent.stdout.strip()))
    (tmp_path / "brake").unlink()
    followed = command("job", sent.stdout.strip(), *server, "--follow", "--fetch", tmp_path / "here", env=cluster.env)
    assert (followed.returncode, "8/8 runs" in followed.stderr) == (0, True), followed.stderr
    others = [line for line in said(followed) if not re.search("runs, .*ETA|Running entrypoint|Runtime env", line)]
    first_words = [line.partition(" ")[0] for line in others]
    assert (first_words[:4], first_words[-1]) == (["warning:", "8", "The", ""], "the"), others
    assert "--fetch DIR" in sent.stderr
    assert_same_rows(ghc.load(tmp_path / "here"), expected)
    written = [
        sent.stderr.encode(),
        followed.stderr.encode(),
        *(path.read_bytes() for path in cluster.home.glob("results/**/*.*")),
    ]
    assert not any(cluster.env["RAY_AUTH_TOKEN"].encode() in content for content in written)


SOLVING = """
import json, os, pathlib, sys, time
import ghc_ray as ghc

def cost(x):
    if node := os.environ.get("RAY_RAYLET_PID"):
        pathlib.Path(signals, f"node-{node}").touch()
    time.sleep(0.01)
    return x @ range(40)

def watch(best):
    seen.append(best.best_cost)
    pathlib.Path(signals, "reported").touch()

signals, seen = sys.argv[2], []
problem = ghc.Problem(ghc.Integers(40, 3), cost)
best = ghc.solve(problem, seconds=8, address=sys.argv[1], initial=[2] * 40, fixed=[39], compile=False, progress=watch)
print(json.dumps([best.best_cost, best.best_solution, best.interrupted, seen]))
"""


def test_solve_uses_every_node_and_a_lost_one_costs_only_its_own_run(cluster, write, tmp_path):
    cluster.tell("add")
    arguments, pipes = [sys.executable, write("solve.py", SOLVING), cluster.head, tmp_path], subprocess.PIPE
    with subprocess.Popen(arguments, env=cluster.env, stdout=pipes, stderr=pipes, text=True) as driver:
        wait_until(lambda: driver.poll() is not None or (tmp_path / "reported").exists())
        wait_until(lambda: driver.poll() is not None or len(list(tmp_path.glob("node-*"))) >= 2)
        cluster.tell("kill")
        printed, said_too = driver.communicate(timeout=200)
    assert "1 run ended early with a lost worker" in said_too, said_too
    cost, solution, interrupted, seen = json.loads(printed)
    assert (cost, solution[39], interrupted) == (sum(i * value for i, value in enumerate(solution)), 2, False)
    assert seen == sorted(seen, reverse=True)
    assert cost <= seen[-1] < seen[0]


def test_run_on_a_cluster_uses_a_node_that_joins(cluster, study, run, tmp_path):
    arguments = [*GHC_RAY, "run", study, "--address", cluster.head, "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, env=cluster.env, stdout=subprocess.DEVNULL) as driver:
        try:
            wait_until(lambda: list(tmp_path.glob("node-*")) or driver.poll() is not None)
            assert driver.poll() is None
            before = len(list(tmp_path.glob("node-*")))
            cluster.tell("add")
            wait_until(lambda: len(list(tmp_path.glob("node-*"))) > before, 60)
        finally:
            (tmp_path / "brake").unlink()
    assert driver.returncode == 0
    assert_same_rows(ghc.load(tmp_path / "out"), run(study))


def test_a_job_can_be_stopped(cluster, study, tmp_path):
    arguments = ["submit", study, "--address", cluster.jobs, "--out", tmp_path / "out", "--detach"]
    job = command(*arguments, env=cluster.env, check=True).stdout.strip()
    wait_until((tmp_path / "out/manifest.json").exists)
    (about,) = json.loads(
        command("job", job, "--address", cluster.jobs, "--stop", "--format", "json", env=cluster.env).stdout
    )
    assert (about["status"], about["out"]) == ("stopped", str(tmp_path / "out"))


def test_following_a_killed_job_gives_rays_reason(cluster, study, tmp_path):
    arguments = [*GHC_RAY, "submit", study, "--address", cluster.jobs, "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, env=cluster.env, stderr=subprocess.PIPE, text=True) as follower:
        wait_until(lambda: (tmp_path / "out/manifest.json").exists() or follower.poll())
        for process in psutil.Process(cluster.pid).children(recursive=True):
            if "ghc_ray.cli.job_driver" in title(process):
                process.kill()
        errors = follower.communicate()[1]
    assert (follower.returncode, bool(re.search("failed; Ray says: .*exit code -9$", errors))) == (1, True), errors


def test_there_is_demand_up_to_the_limit_and_sigterm_ends_the_simulators(cluster, write, tmp_path):
    write("simulate.sh", f"sleep 600 &\necho $! >>{tmp_path}/pids\nwait")
    write("model.py", "import ghc_ray as ghc\nproblem = ghc.Problem(ghc.Bits(3), ghc.Command(['sh', 'simulate.sh']))")
    study = write("s.toml", 'problem = "model.py:problem"\naccept = "local"\nreplications = 100')
    demand = """
import ray, sys, time
client, waiting = ray._raylet.GcsClient(address=sys.argv[1]), 0
while waiting < 20:
    time.sleep(0.2)
    shapes = client.get_all_resource_usage(10).resource_usage_data.resource_load_by_shape.resource_demands
    waiting = sum(shape.num_ready_requests_queued + shape.backlog_size for shape in shapes)
"""
    arguments = [*GHC_RAY, "run", study, "--address", cluster.head, "--workers", "64", "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, env=cluster.env) as driver:
        try:
            wait_until((tmp_path / "pids").exists)
            subprocess.run([sys.executable, "-c", demand, cluster.head], env=cluster.env, timeout=60, check=True)
            simulators = [psutil.Process(int(pid)) for pid in (tmp_path / "pids").read_text().split()]
        finally:
            driver.send_signal(signal.SIGTERM)
    assert driver.returncode == 130
    wait_until(lambda: not alive(simulators), 20)


@pytest.mark.parametrize("lacking", ["numba", "duckdb"])
def test_a_node_that_lacks_a_package_is_named_once_and_its_runs_go_elsewhere(cluster, write, run, tmp_path, lacking):
    """One is needed to begin, by plain tasks. The other is imported by the cost, under a population's actor."""
    (tmp_path / "broken").mkdir()
    write(f"broken/{lacking}.py", f"raise ModuleNotFoundError(\"No module named '{lacking}'\")")
    write(
        "model.py",
        f"import time, ghc_ray as ghc\ndef cost(x):\n import {lacking}\n time.sleep(0.01)\n return x.sum()\nproblem = ghc.Problem(ghc.Bits(9), cost)",
    )
    search = (
        'accept = "local"\nK = 1\nN = 9\nreplications = 20'
        if lacking == "numba"
        else 'algorithm = "ohc"\nM = 20\nK = 30\nreplications = 1'
    )
    study = write("s.toml", f'problem = "model.py:problem"\n{search}')
    cluster.tell("keep 1")
    cluster.tell(f"add PYTHONPATH={tmp_path}/broken")
    try:
        done = command("run", study, "--address", cluster.head, "--out", tmp_path / "out", env=cluster.env)
    finally:
        cluster.tell("keep 1")
    assert (
        done.returncode,
        done.stderr.count(f"its runs go elsewhere: ModuleNotFoundError: No module named '{lacking}'"),
    ) == (0, 1), done.stderr
    assert_same_rows(ghc.load(tmp_path / "out"), run(study))


def test_a_run_that_lacks_something_on_every_node_fails_alone(cluster, write, tmp_path):
    write(
        "model.py",
        "import ghc_ray as ghc\nproblem = ghc.Problem(ghc.Bits(2), lambda x: x.sum() or __import__('scipy.nosuch'))",
    )
    study = write("s.toml", 'problem = "model.py:problem"\naccept = "local"\nN = 0\nreplications = 20')
    cluster.tell("add")
    done = command("run", study, "--address", cluster.head, "--out", tmp_path / "out", env=cluster.env)
    assert (done.returncode, "left out" in done.stderr) == (1, False), done.stderr
    with pytest.warns(ghc.StudyWarning, match="runs failed"):
        assert_same_rows(ghc.load(tmp_path / "out"), ghc.run(study, workers=0, out=tmp_path / "alone"))


def test_a_population_whose_evaluations_are_killed_for_memory_ends(cluster, write, tmp_path):
    write(
        "model.py",
        "import os, time, ghc_ray as ghc\nproblem = ghc.Problem(ghc.Bits(9), lambda x: time.sleep(60 if 'RAY_RAYLET_PID' in os.environ else 0.03) or 0)",
    )
    study = write("s.toml", 'problem = "model.py:problem"\nalgorithm = "ohc"\nM = 2\nK = 1\nreplications = 1')
    for order in ("keep 0", "add RAY_memory_usage_threshold=0.0001 RAY_min_memory_free_bytes=-1"):
        cluster.tell(order)
    try:
        done = command("run", study, "--address", cluster.head, "--out", tmp_path / "out", env=cluster.env)
    finally:
        for order in ("keep 0", "add"):
            cluster.tell(order)
    assert "runs failed" in done.stderr, done.stderr
    assert re.search("ran out of memory|actor died", ghc.load(tmp_path / "out").runs.error[0])


def test_a_short_soak(cluster, tmp_path):
    faults = ["actor", "ctrl-c in upload", "worker"]
    with serving() as s3:
        soak = Soak(cluster, s3, tmp_path, seed=0)
        soak.study(["OHC, actors", "GHC, own move"], 2, faults, on_s3=True)
    assert soak.faults.total() >= 2


class OldServer(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b'{"ray_version": "2.9.0"}')


def test_a_wrong_address_token_or_version_gets_one_line(cluster, tmp_path):
    wrong = cluster.env | {"RAY_AUTH_TOKEN": "0123456789abcdef"}
    with socket.socket() as silent, http.server.HTTPServer(("127.0.0.1", 0), OldServer) as old:
        silent.bind(("127.0.0.1", 0))
        threading.Thread(target=old.serve_forever, daemon=True).start()
        for verb, address, message in [
            ("run", f"127.0.0.1:{silent.getsockname()[1]}", "no cluster answers"),
            ("run", cluster.head, "refused the token"),
            ("submit", cluster.jobs, "refused the token"),
            ("submit", f"http://127.0.0.1:{old.server_port}", "runs Ray 2.9.0"),
        ]:
            done = command(verb, "convergence", "--address", address, "--out", tmp_path, env=wrong)
            assert (done.returncode, len(said(done)), message in done.stderr) == (2, 1, True), done.stderr
            assert "0123456789abcdef" not in done.stderr
        old.shutdown()


def test_a_submitted_tuning_needs_none_of_the_senders_files_and_has_the_same_rows(cluster, write, tmp_path):
    (tmp_path / "project").mkdir()
    for seed in (1, 2):
        write(f"project/{seed}.tsp", matrix_file(random_distances(12, seed)))
    write("project/rules.py", "def greedy(step):\n    return 0.0")
    study = write(
        "project/s.toml",
        'problem = "tsp"\nneighborhood = "2-opt"\nK = 3\nN = 10\nbeta = 0.9\n[sweep]\ninstance = ["1.tsp", "2.tsp"]\n'
        'accept = ["annealing", "rules.py:greedy"]\nt0 = {low = 1, high = 100}',
    )
    expected, server = ghc.tune(study, runs=40, out=tmp_path / "local", workers=0), ["--address", cluster.jobs]
    sent = command("submit", study, *server, "--out", "results/tuned", "--runs", 40, "--detach", env=cluster.env)
    study.parent.rename(tmp_path / "gone")
    followed = command("job", sent.stdout.strip(), *server, "--follow", "--fetch", tmp_path / "here", env=cluster.env)
    assert (followed.returncode, "# Settings to paste" in followed.stdout) == (0, True), followed.stderr
    assert_same_rows(ghc.load(tmp_path / "here"), expected)
    assert ghc.load(tmp_path / "here").tuned == expected.tuned
