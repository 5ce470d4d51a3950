"""Sending a study to a cluster through Ray Jobs."""

import contextlib
import json
import logging
import platform
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ghc_ray.errors import InputError
from ghc_ray.package import ROOT
from ghc_ray.runtime import joining, private

MAX_UPLOAD = 95 * 2**20  # Ray's limit is 100 MiB


def python_version() -> str:
    return ".".join(platform.python_version_tuple()[:2])


class Jobs:
    def __init__(self, address: str) -> None:
        if not address.startswith(("http://", "https://")):
            raise InputError("the address must be the job server's, as in http://head:8265")
        joining.reach(address)
        self.address = address
        with self._asking():
            # Either would silently replace the address that was given.
            private.assign({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None})
            import ray
            from ray.job_submission import JobSubmissionClient

            logging.getLogger("ray").setLevel(logging.ERROR)
            self._client = JobSubmissionClient(address)
            theirs = self._client._server_ray_version
        if theirs.split(".")[:2] != ray.__version__.split(".")[:2]:
            raise InputError(f"{address}: the cluster runs Ray {theirs}, and ghc-ray needs {ray.__version__}")

    def submit(self, study: bytes, out: str, retry_failed: bool) -> str:
        """The study is packed whole: with its instances, its models and their data."""
        if len(study) > MAX_UPLOAD:
            raise InputError(
                f"the study's data is {len(study) >> 20} MiB, and Ray uploads {MAX_UPLOAD >> 20}; use run --address"
            )
        with tempfile.TemporaryDirectory(prefix="ghc-job-") as folder, self._asking():
            shutil.copytree(ROOT, Path(folder) / "ghc_ray", ignore=shutil.ignore_patterns("__pycache__"))
            (Path(folder) / "study.pickle").write_bytes(study)
            order = {"out": out, "retry_failed": retry_failed, "python": python_version()}
            (Path(folder) / "order.json").write_text(json.dumps(order))
            return self._client.submit_job(
                entrypoint="python -m ghc_ray.cli.job_driver",
                submission_id=f"ghc-{secrets.token_hex(5)}",
                runtime_env={"working_dir": folder},
                metadata={"out": out},
            )

    def about(self, job: str) -> dict[str, Any]:
        with self._asking():
            try:
                info = self._client.get_job_info(job)
            except RuntimeError as error:
                if "status code 404" in str(error):
                    raise InputError(f"{self.address}: there is no job {job!r}") from None
                raise
        status = info.status.value.lower()
        return {
            "job": job,
            "status": status,
            "exit_status": info.driver_exit_code,
            "out": (info.metadata or {}).get("out"),
        }

    def log(self, job: str) -> str:
        with self._asking():
            return self._client.get_job_logs(job)

    def follow(self, job: str) -> Iterator[str]:
        """The job's output as it comes, until the job ends."""
        shown = 0
        while True:
            ended = self.about(job)["status"] not in ("pending", "running")
            lines = self.log(job).split("\n")[:-1]
            yield from lines[shown:]
            shown = len(lines)
            if ended:
                return
            time.sleep(1)

    def stop(self, job: str) -> None:
        self.about(job)
        with self._asking():
            self._client.stop_job(job)
        for _ in self.follow(job):
            pass

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            with private.unchanged_process():
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.address}: {joining.explained(error)}") from None
