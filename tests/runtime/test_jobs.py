"""Following a job and fetching its results, with stand-ins for the job server."""

import http.server
import json
import threading
import time
from importlib.metadata import version

import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.results.storage.folder import Folder
from ghc_ray.runtime.ray import fetching
from ghc_ray.runtime.ray.jobs import Jobs
from tests.helpers import scatter

STUDY = {"problem": "tsp", "cities": 12, "K": 2, "N": 20, "replications": 6}


def test_following_goes_on_after_an_error_and_after_a_request_that_hangs(monkeypatch):
    polls = iter(["RUNNING", 502, "hang", "SUCCEEDED"])

    class Server(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status = next(polls) if self.path == "/api/jobs/j" else None
            if status == "hang":
                return time.sleep(0.6)
            self.send_response(502 if status == 502 else 200)
            self.end_headers()
            job = {"type": "SUBMISSION", "status": status, "entrypoint": ""}
            self.wfile.write(
                json.dumps(
                    job if status else {"logs": "a\nb\n"} if "logs" in self.path else {"ray_version": version("ray")}
                ).encode()
            )

    monkeypatch.setenv("RAY_AUTH_TOKEN", "0" * 64)
    monkeypatch.setattr("ghc_ray.runtime.ray.jobs.TIMEOUTS", (5, 0.3))
    monkeypatch.setattr("ghc_ray.runtime.ray.jobs.POLL_SECONDS", 0)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Server) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        with pytest.warns(ghc.StudyWarning, match="502.*trying again") as caught:
            assert list(Jobs(f"http://127.0.0.1:{server.server_port}").follow("j")) == ["a", "b"]
        server.shutdown()
    assert (len(caught), list(polls)) == (1, [])


def fetch(head, here, spoil=lambda log: log):
    fetching.fetch(
        Folder(here), lambda known: spoil("\n".join(["Ray's own line", *fetching.printed(Folder(head), known)]))
    )


@pytest.mark.slow
def test_results_come_in_rounds_and_a_later_fetch_adds_what_is_new(run, tmp_path, monkeypatch):
    head, here = tmp_path / "head", tmp_path / "here"
    monkeypatch.setattr(fetching, "ROUND_BYTES", 30_000)
    run(**STUDY, out=head)
    fetch(head, here)
    expected = run(**STUDY | {"replications": 9}, out=head).runs
    scatter(Folder(head))  # the same rows under other names
    fetch(head, here)
    pd.testing.assert_frame_equal(ghc.load(here).runs, expected)
    assert len(pd.read_parquet(here / "runs")) == 9


@pytest.mark.parametrize("other", [{"seed": 1}, {"replications": 7}])
def test_a_fetch_never_replaces_other_results(run, tmp_path, other):
    run(**STUDY, out=tmp_path / "head")
    before = run(**STUDY | other, out=tmp_path / "here").runs
    with pytest.raises(ghc.InputError, match="choose another folder"):
        fetch(tmp_path / "head", tmp_path / "here")
    pd.testing.assert_frame_equal(ghc.load(tmp_path / "here").runs, before)


@pytest.mark.parametrize("spoil", [lambda log: log[:-40], lambda log: log.replace("AAAA", "AAAB", 1)])
def test_a_log_that_is_cut_or_changed_is_refused(run, tmp_path, spoil):
    run(**STUDY, out=tmp_path / "head")
    with pytest.raises(ghc.InputError, match="did not arrive whole"):
        fetch(tmp_path / "head", tmp_path / "here", spoil)
    assert Folder(tmp_path / "here").names() == []
