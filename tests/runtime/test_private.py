import json
import os
import subprocess
import sys

import pytest

from ghc_ray.runtime.ray import private

SCRIPT = """
import ipaddress, json, os, signal, sys, threading
import psutil
import ray  # before our settings are in place
import ghc_ray as ghc

def state():
    return dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM), sys.excepthook

def in_main(x):
    family = psutil.Process(DRIVER).children(recursive=True)
    ends = [end for process in family for c in process.net_connections() for end in (c.laddr, c.raddr) if end]
    addresses = {ipaddress.ip_address(end.ip.removeprefix("::ffff:")) for end in ends}
    assert addresses and all(address.is_loopback for address in addresses), addresses
    assert os.environ["HOME"] == HOME and os.getpid() != DRIVER
    return 1

def study(out):
    problem = ghc.Problem(ghc.Bits(2), in_main)
    errors.extend(ghc.run(problem, accept="local", N=0, replications=1, workers=1, out=out).runs.error.dropna())

DRIVER, HOME, before, errors = os.getpid(), os.environ["HOME"], state(), []
study("first")
thread = threading.Thread(target=study, args=["second"])
thread.start()
thread.join()
left = [p.name() for p in psutil.Process().children(recursive=True) if p.status() != "zombie"]
print(json.dumps([errors, state() == before, left, ray.is_initialized(), len(ghc.load("second").runs)]))
"""


def test_ray_still_has_the_internals_that_keep_it_private(tmp_path):
    """Asked without starting it."""
    probe = """
import inspect, ray
from ray._common.usage import usage_lib
from ray._private import ray_constants, services
assert not ray_constants.ENABLE_RAY_CLUSTER and not ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
assert "if not ray_constants.ENABLE_RAY_CLUSTER" in inspect.getsource(services.get_node_ip_address)
assert not usage_lib.usage_stats_enabled() and usage_lib._usage_stats_report_url() == "disabled://none"
assert ray._raylet.get_authentication_mode() == ray._raylet.AuthenticationMode.TOKEN
head = open(ray.__path__[0] + "/dashboard/modules/usage_stats/usage_stats_head.py").read()
assert "~/ray_bootstrap_config.yaml" in head
source = inspect.getsource(usage_lib.get_cluster_config_to_report)
assert source.index("except FileNotFoundError") < source.index("get_cloud_from_metadata_requests")
print(services.get_node_ip_address())
"""
    variables = {name: value for name, value in (os.environ | private.environment(tmp_path)).items() if value}
    assert subprocess.check_output([sys.executable, "-c", probe], env=variables, text=True).strip() == "127.0.0.1"


@pytest.mark.ray
def test_a_private_ray_stays_on_loopback_and_leaves_no_trace(write, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    variables = os.environ | {"HOME": str(home)}
    output = subprocess.check_output([sys.executable, write("script.py", SCRIPT)], cwd=tmp_path, env=variables)
    assert json.loads(output) == [[], True, [], False, 1]
    assert not (home / ".ray").exists()
