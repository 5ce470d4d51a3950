import os
import signal
import subprocess

import psutil
import pytest

import ghc_ray as ghc
from tests.helpers import GHC_RAY, assert_same_rows, wait_until

# Slow while the file `brake` exists, so that the test decides when the study may end.
MODEL = """
import os, time
import ghc_ray as ghc

def cost(x):
    if os.path.exists("brake"):
        time.sleep(0.01)
    return x @ x[::-1]

problem = ghc.Problem(ghc.Permutation(8), cost)
"""
STUDY = 'problem = "model.py:problem"\nK = 2\nN = 10\nt0 = 5\nbeta = 0.5\nreplications = 2000'


def alive(processes):
    return [p for p in psutil.wait_procs(processes, timeout=0)[1] if p.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_after_a_signal_the_study_ends_as_an_unbroken_one(run, write, tmp_path, number, status):
    write("model.py", MODEL)
    write("brake", "")
    study, out = write("study.toml", STUDY), tmp_path / "out"
    arguments = [*GHC_RAY, "run", study, "--out", out, "--workers", "1"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as driver:
        try:
            wait_until(lambda: list(out.glob("runs/*.parquet")))
            family = psutil.Process(driver.pid).children(recursive=True)
            assert 0 < ghc.load(out).summary().replications[0] < 2000
            with pytest.raises(ghc.InputError, match="another command"):
                run(study, out=out)
            (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)  # as a terminal would
            errors = driver.communicate(timeout=60)[1]
        finally:
            driver.kill()
    assert driver.returncode == status
    assert "Traceback" not in errors
    wait_until(lambda: not alive(family), 10)
    assert_same_rows(run(study, out=out), run(study))
