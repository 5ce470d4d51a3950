"""The templates in clusters/, as far as they can be checked without the real thing."""

import importlib.metadata
import json
import re
import subprocess
from pathlib import Path

import jsonschema
import yaml
from packaging.requirements import Requirement

from ghc_ray.study.reading import read

ROOT = Path(__file__).parent.parent
RAY = importlib.metadata.distribution("ray")


def test_the_launcher_file_fits_rays_schema():
    schema = json.loads(RAY.locate_file("ray/autoscaler/ray-schema.json").read_text())
    config = yaml.safe_load((ROOT / "clusters/launcher.yaml").read_text())
    assert list(jsonschema.Draft7Validator(schema).iter_errors(config)) == []
    defaults = yaml.safe_load(RAY.locate_file("ray/autoscaler/aws/defaults.yaml").read_text())
    for commands in ("head_start_ray_commands", "worker_start_ray_commands"):
        assert [line.split(" --")[0] for line in config[commands]] == [
            line.split(" --")[0] for line in defaults[commands]
        ]
    assert "file_mounts" not in config  # one for the token would keep Ray from sending it


def test_the_ray_job_and_its_image():
    job, image = yaml.safe_load((ROOT / "clusters/rayjob.yaml").read_text()), (ROOT / "clusters/Dockerfile").read_text()
    cluster = job["spec"]["rayClusterSpec"]
    assert (job["apiVersion"], cluster["authOptions"], cluster["enableInTreeAutoscaling"]) == (
        "ray.io/v1",
        {"mode": "token"},
        True,
    )
    assert {"groupName", "minReplicas", "maxReplicas", "template"} <= cluster["workerGroupSpecs"][0].keys()
    assert f"ray[default]=={cluster['rayVersion']}" in image
    assert ("ENV HOME=/home/ray" in image, "openssh-client" in image) == (True, True)
    (allowed,) = (
        each for each in map(Requirement, importlib.metadata.requires("ghc-ray")) if each.extras == {"default"}
    )
    assert cluster["rayVersion"] in allowed.specifier
    assert all(
        (ROOT / name).exists() for line in re.findall(r"^COPY (.*) \S+$", image, re.MULTILINE) for name in line.split()
    )
    assert read(job["spec"]["entrypoint"].split()[2], {}).configurations


def test_the_slurm_script_starts_every_node_and_passes_on_the_status(write, tmp_path):
    # As a real study does, it ends only once both kinds of node have started.
    study = f"until [ -e {tmp_path}/ray.start ] && [ -e {tmp_path}/srun.--nodes=2 ]; do sleep 0.01; done; exit 3"
    for program, ending in {"ray": 'touch "$0.$1"', "srun": 'touch "$0.$1"', "ghc-ray": study}.items():
        write(program, f'#!/bin/sh\necho "{program} $*"\n{ending}').chmod(0o755)
    env = {
        "PATH": f"{tmp_path}:/usr/bin:/bin",
        "SLURM_JOB_ID": "10007",
        "SLURM_CPUS_PER_TASK": "4",
        "SLURM_JOB_NUM_NODES": "3",
        "SLURMD_NODENAME": "n0",
    }
    done = subprocess.run(
        ["bash", ROOT / "clusters/study.sbatch", "s.toml", "out"], env=env, capture_output=True, text=True
    )
    assert done.returncode == 3
    for line in (
        "ray start --head --port=20007",
        "srun --nodes=2 --ntasks=2 --cpus-per-task=4 --exclude=n0 ray start",
        "ghc-ray run s.toml --address",
    ):
        assert line in done.stdout
