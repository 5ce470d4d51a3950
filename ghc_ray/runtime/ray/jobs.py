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

from ghc_ray.common.package import ROOT
from ghc_ray.errors import InputError, warn
from ghc_ray.runtime.ray import joining, private

MAX_UPLOAD = 95 * 2**20  # Ray's limit is 100 MiB
TIMEOUTS = (10, 120)  # seconds to connect, and for any one part of a request or its answer
POLL_SECONDS = 1
PATIENCE = 300  # seconds for which a job is followed without an answer


class NoAnswer(InputError):
    """The job server is unreachable or failing, but may come back."""


def python_version() -> str:
    """Return this Python's major and minor version, which a cluster must share."""
    return ".".join(platform.python_version_tuple()[:2])


class Jobs:
    """This is a client of one cluster's job server."""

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

            class Client(JobSubmissionClient):
                def _do_request(self, *arguments: object, **options: object) -> Any:
                    return super()._do_request(*arguments, **{"timeout": TIMEOUTS} | options)

            for logger in ("ray", "ray.dashboard.modules.dashboard_sdk"):
                logging.getLogger(logger).setLevel(logging.ERROR)
            self._client = Client(address)
            theirs = self._client._do_request("GET", "/api/version").json()["ray_version"]
        if theirs.split(".")[:2] != ray.__version__.split(".")[:2]:
            raise InputError(f"{address}: the cluster runs Ray {theirs}, and this machine has {ray.__version__}")

    def submit(self, study: bytes, out: str, retry_failed: bool, race: bool) -> str:
        """Start a job and return its id. `study` is the packed study, with its instances, models and their data."""
        if len(study) > MAX_UPLOAD:
            raise InputError(
                f"the study's data is {len(study) >> 20} MiB, and Ray uploads {MAX_UPLOAD >> 20}; use run --address"
            )
        order = {"out": out, "retry_failed": retry_failed, "race": race, "python": python_version()}
        return self._start(order, study, {"out": out})

    def print_files(self, out: str, known: list[str]) -> str:
        """Run a helper job that prints a results folder's files, except the `known` ones, and return its log."""
        helper = self._start({"out": out, "known": known}, b"", {})
        try:
            while (about := self.about(helper))["status"] in ("pending", "running"):
                time.sleep(0.2)
            log = self.log(helper)
        finally:
            with contextlib.suppress(InputError), self._asking():
                self._client.delete_job(helper)
        if about["status"] != "succeeded":
            causes = [line.removeprefix("error: ") for line in log.splitlines() if line.startswith("error: ")]
            raise InputError(f"on the cluster's head: {causes[-1] if causes else about['reason']}")
        return log

    def _start(self, order: dict[str, object], study: bytes, metadata: dict[str, str]) -> str:
        with tempfile.TemporaryDirectory(prefix="ghc-job-") as folder, self._asking():
            shutil.copytree(ROOT, Path(folder) / "ghc_ray", ignore=shutil.ignore_patterns("__pycache__"))
            (Path(folder) / "study.pickle").write_bytes(study)
            (Path(folder) / "order.json").write_text(json.dumps(order))
            return self._client.submit_job(
                entrypoint=". ghc_ray/runtime/ray/start_job.sh",
                submission_id=f"ghc-{secrets.token_hex(5)}",
                runtime_env={"working_dir": folder},
                metadata=metadata,
            )

    def about(self, job: str) -> dict[str, Any]:
        """Return a job's status, its exit status, its results folder, and the reason if it failed."""
        with self._asking():
            try:
                info = self._client.get_job_info(job)
            except RuntimeError as error:
                if "status code 404" in str(error):
                    raise InputError(f"{self.address}: there is no job {job!r}") from None
                raise
        status = info.status.value.lower()
        reason = (info.message or "").partition(", last available logs")[0].strip().partition("\n")[0]
        return {
            "job": job,
            "status": status,
            "exit_status": info.driver_exit_code,
            "out": (info.metadata or {}).get("out"),
            "reason": reason if status == "failed" else None,
        }

    def log(self, job: str) -> str:
        """Return all that a job has printed so far."""
        with self._asking():
            return self._client.get_job_logs(job)

    def follow(self, job: str) -> Iterator[str]:
        """Yield the lines of the job's output as they come, until the job ends."""
        shown, silent_since = 0, None
        while True:
            try:
                ended = self.about(job)["status"] not in ("pending", "running")
                lines = self.log(job).split("\n")[:-1]
            except NoAnswer as error:
                if silent_since is None:
                    warn(f"{error}; trying again for {PATIENCE // 60} minutes")
                silent_since = silent_since or time.monotonic()
                if time.monotonic() > silent_since + PATIENCE:
                    raise
            else:
                yield from lines[shown:]
                shown, silent_since = max(shown, len(lines)), None
                if ended:
                    return
            time.sleep(POLL_SECONDS)

    def stop(self, job: str) -> None:
        """Stop a job, and wait until it has ended."""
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
            may_pass = isinstance(error, OSError) or "status code 5" in str(error)
            raise (NoAnswer if may_pass else InputError)(f"{self.address}: {joining.explained(error)}") from None
