import http.server
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import ghc_ray as ghc
from ghc_ray.runtime import guardian, private
from tests.helpers import GHC_RAY, assert_same_rows, command, wait_until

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
    with tempfile.TemporaryDirectory(prefix="ghc-", dir="/tmp", ignore_cleanup_errors=True) as home:
        env = {name: value for name, value in (os.environ | private.environment(Path(home))).items() if value}
        env["RAY_TMPDIR"] = home
        env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
        arguments = [sys.executable, "-P", Path(__file__).with_name("cluster.py")]
        with subprocess.Popen(arguments, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

            def tell(order):
                print(order, file=process.stdin, flush=True)
                assert process.stdout.readline() == "done\n"

            try:
                yield SimpleNamespace(**json.loads(process.stdout.readline()), env=env, tell=tell, home=Path(home))
            finally:
                guardian.end([psutil.Process(process.pid)])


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
    (tmp_path / "brake").unlink()
    followed = command("job", sent.stdout.strip(), *server, "--follow", env=cluster.env)
    assert (followed.returncode, "8/8 runs" in followed.stderr) == (0, True), followed.stderr
    assert_same_rows(ghc.load(cluster.home / "results/x"), expected)
    written = [
        sent.stderr.encode(),
        followed.stderr.encode(),
        *(path.read_bytes() for path in cluster.home.glob("results/**/*.*")),
    ]
    assert not any(cluster.env["RAY_AUTH_TOKEN"].encode() in content for content in written)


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
    job = command(
        "submit", study, "--address", cluster.jobs, "--out", tmp_path / "out", "--detach", env=cluster.env
    ).stdout.strip()
    wait_until((tmp_path / "out/manifest.json").exists)
    (about,) = json.loads(
        command("job", job, "--address", cluster.jobs, "--stop", "--format", "json", env=cluster.env).stdout
    )
    assert (about["status"], about["out"]) == ("stopped", str(tmp_path / "out"))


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
            assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (2, 1, True), done.stderr
            assert "0123456789abcdef" not in done.stderr
        old.shutdown()
