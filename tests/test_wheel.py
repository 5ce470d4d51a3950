"""The package as users get it: built, installed away from the checkout, and run on Ray."""

import json
import os
import subprocess
import sys

import pytest

from ghc_ray.common.package import ROOT
from ghc_ray.study import workloads
from ghc_ray.study.reading import read

BRIEF = {name: {"K": 2, "N": None if name == "inventory" else 3, "replications": 1} for name in workloads.paths()}
BRIEF |= {"cantilever": {"budget": 4}, "line": {"budget": 6}}
BRIEF["rotor-tuning"] |= {"switch": "uniform", "work": None}
SCRIPT = """
import json, sys, ghc_ray as ghc
from ghc_ray.runtime.ray import private

found = {}
with private.connected(1):
    for name, brief in json.loads(sys.argv[1]).items():
        runs = ghc.run(name, **brief, out=name).runs
        found[name] = [sorted(set(runs.error.fillna("ok"))), runs.config[0]]
print(json.dumps([ghc.__file__, found]))
"""


@pytest.mark.ray
def test_every_shipped_workload_runs_from_the_wheel_with_the_checkouts_ids(tmp_path):
    site = tmp_path / "site-packages"
    quietly = {"check": True, "capture_output": True}
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT.parent, **quietly
    )
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", site]
    subprocess.run([*install, *tmp_path.glob("*.whl")], **quietly)

    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    assert "balancing" in subprocess.check_output([site / "bin/ghc-ray", "workloads"], **options)
    package, found = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT, json.dumps(BRIEF)], **options))
    assert package == str(site / "ghc_ray/__init__.py")
    assert (site / "ghc_ray/runtime/ray/start_job.sh").is_file()
    expected = {name: [["ok"], read(name, BRIEF[name]).configurations[0].id] for name in workloads.paths()}
    assert found == expected
