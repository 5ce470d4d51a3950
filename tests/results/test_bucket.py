"""Results on S3, through interruptions, outages and rival writers."""

import json
import os
import signal
import threading
import time
from types import SimpleNamespace

import pytest

import ghc_ray as ghc
from ghc_ray.results.storage.location import folder_at
from tests.helpers import assert_same_rows, command, scatter, wait_until
from tests.s3 import serving

STUDY = {"problem": "tsp", "cities": 12, "K": 2, "N": 20}
bucket, OUT = "s3://studies", "s3://studies/x"


@pytest.fixture(autouse=True)
def s3(monkeypatch):
    monkeypatch.setattr("ghc_ray.results.storage.lease.SETTLE_SECONDS", 0)
    with serving() as s3:
        for name, value in s3.variables.items():
            monkeypatch.setenv(name, value)
        yield s3


@pytest.mark.slow
def test_a_study_on_s3_is_locked_grows_and_is_mended(run):
    out = f"{bucket}/a/b"
    folder = folder_at(out)
    with folder.locked(), pytest.raises(ghc.InputError, match="another command"):
        run(**STUDY, out=out)
    run(**STUDY, replications=3, out=out)
    (name,) = folder.names("runs")
    folder.write(name, folder.read(name)[:100])
    with pytest.warns(ghc.StudyWarning, match="damaged"):
        assert_same_rows(run(**STUDY, replications=5, out=out), run(**STUDY, replications=5))
    assert json.loads(command("summary", out, "--format", "json").stdout)[0]["replications"] == 5
    for place, message in (
        (f"{bucket}/none", "not a results folder"),
        ("s3://missing/x", "no such bucket"),
        ("s3://key:secret@studies/x", "^keep keys out"),
    ):
        with pytest.raises(ghc.InputError, match=message):
            ghc.load(place)


@pytest.mark.slow
@pytest.mark.parametrize("name", [".lease", "manifest.json", ".parquet"])
def test_ctrl_c_while_an_upload_opens_leaves_no_partial_object(run, s3, name):
    run(**STUDY, replications=2, out=OUT)
    expected = run(**STUDY, replications=5)

    def interrupt(method, path, query):
        if path.endswith(name) and method == "PUT":
            s3.before = lambda *_: None
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.2)

    s3.before = interrupt
    with pytest.raises(KeyboardInterrupt):
        run(**STUDY, replications=5, out=OUT)
    assert len(ghc.load(OUT).runs) in (2, 5)
    assert_same_rows(run(**STUDY, replications=5, out=OUT), expected)


@pytest.mark.slow
@pytest.mark.parametrize("lease", [b"", b"{", b"[]", b'{"host": 1}', b"\xff"])
def test_an_unreadable_lease_has_lapsed(run, lease):
    folder_at(OUT).write(".lease", lease)
    assert len(run(**STUDY, replications=2, out=OUT).runs) == 2


@pytest.mark.slow
def test_a_manifest_that_the_first_release_emptied_is_restored(run):
    run(**STUDY, replications=3, out=OUT)
    folder_at(OUT).write("manifest.json", b"")
    with pytest.raises(ghc.InputError, match="running the same study again restores it"):
        ghc.load(OUT)
    for other in ({"seed": 1}, {"replications": 2}):
        with pytest.raises(ghc.InputError, match="runs that this study lacks"):
            run(**STUDY | other, out=OUT)
    assert_same_rows(run(**STUDY, replications=4, out=OUT), run(**STUDY, replications=4))


@pytest.mark.parametrize("rival", ["is writing", "has finished"])
def test_a_writer_that_has_lost_its_lease_writes_nothing(run, s3, rival):
    theirs = json.dumps({"host": "elsewhere", "pid": 1, "key": "theirs", "until": time.time() + 60}).encode()

    def cost(x):
        if not os.environ.get("TAKEN"):
            os.environ["TAKEN"] = "yes"
            other = folder_at("s3://studies/x")
            other.write(".lease", theirs) if rival == "is writing" else other.delete(".lease")
        return 0

    try:
        with pytest.raises(ghc.InputError, match="another command took this folder over"):
            run(ghc.Problem(ghc.Bits(2), cost), accept="local", N=1, replications=2, out=OUT)
    finally:
        del os.environ["TAKEN"]
    assert folder_at(OUT).names("runs") == []
    assert rival == "has finished" or folder_at(OUT).read(".lease") == theirs


def test_a_lease_is_renewed_and_goes_on_after_a_halt_that_nobody_used(monkeypatch):
    monkeypatch.setattr("ghc_ray.results.storage.lease.RENEW_SECONDS", 0.1)
    folder, now = folder_at(OUT), time.time
    with folder.locked():
        first = folder.read(".lease")
        wait_until(lambda: folder.read(".lease") != first, 10)
    with folder.locked(), monkeypatch.context() as patch:
        patch.setattr("ghc_ray.results.storage.lease.RENEW_SECONDS", 10)
        patch.setattr("ghc_ray.results.storage.lease.time", SimpleNamespace(time=lambda: now() + 62, sleep=time.sleep))
        folder.write("note", b"still ours")
        assert json.loads(folder.read(".lease"))["until"] > now() + 100


@pytest.mark.slow
def test_rows_wait_through_an_outage_that_begins_in_an_upload(run, s3):
    """It lasts until the warning, which comes once Arrow's own retries are spent."""
    expected, refused = run(**STUDY), []

    def outage(method, path, query):
        if (refused or (path.endswith(".parquet") and method == "PUT")) and not caught:
            refused.append(path)
            return 503

    s3.before = outage
    with pytest.warns(ghc.StudyWarning, match="out of reach.*rows wait") as caught:
        results = run(**STUDY, out=OUT)
    assert len(caught) == 1
    assert_same_rows(results, expected)
    assert len(folder_at(OUT).names("runs")) == 1


@pytest.mark.slow
def test_ctrl_c_ends_the_wait_and_the_folder_goes_on(run, s3):
    def outage(method, path, query):
        if ".parquet" in path and s3.requests[method, path] == 1:
            os.kill(os.getpid(), signal.SIGINT)
        return 503 * (".parquet" in path)

    expected, s3.before = run(**STUDY), outage
    with pytest.raises(KeyboardInterrupt), pytest.warns(ghc.StudyWarning, match="30 finished runs could not be stored"):
        run(**STUDY, out=OUT)
    s3.before = lambda *_: None
    assert_same_rows(run(**STUDY, out=OUT), expected)


def test_a_refusal_is_not_waited_for(run, s3):
    s3.before = lambda method, path, query: 403 * (".parquet" in path)
    with pytest.raises(OSError, match="ACCESS_DENIED"):
        run(**STUDY, out=OUT)


@pytest.mark.slow
def test_on_resuming_each_file_is_fetched_once_and_several_at_a_time(run, s3):
    expected = run(**STUDY, out=OUT).runs
    scatter(folder_at(OUT))
    s3.requests.clear()
    together = threading.Barrier(2, timeout=20)
    s3.before = lambda method, path, query: (
        method == "GET" and path[-10:] in ("/0.parquet", "/1.parquet") and together.wait() * 0
    )
    results = run(**STUDY, out=OUT)
    assert [s3.requests["GET", f"/studies/x/runs/{i}.parquet"] for i in range(30)] == [1] * 30
    assert (len(folder_at(OUT).names("runs")), results.runs.equals(expected)) == (1, True)


@pytest.mark.slow
def test_a_report_and_its_figures_are_written_there(run, tmp_path):
    run(**STUDY, out=OUT).report(tmp_path / "page.html")
    done = command("report", OUT, "--output", f"{bucket}/page.html", "--figures", f"{bucket}/figures/", cwd=tmp_path)
    assert (done.returncode, os.listdir(tmp_path)) == (0, ["page.html"]), done.stderr
    assert folder_at(bucket).read("page.html").count(b"<svg") == (tmp_path / "page.html").read_text().count("<svg") == 2
    assert folder_at(bucket).names("figures") == ["figures/best_solution.svg", "figures/costs.svg"]
    for place, message in ((bucket, "a file in a bucket"), ("gs://studies/page.html", "not to gs://")):
        with pytest.raises(ghc.InputError, match=message):
            ghc.load(OUT).report(place)


@pytest.mark.slow
@pytest.mark.parametrize("whole", [2**20, 0])
def test_a_reader_looks_again_if_a_file_is_merged_while_it_is_opened(run, s3, monkeypatch, whole):
    expected, folder = run(**STUDY, out=OUT).runs, folder_at(OUT)
    (name,) = folder.names("runs")
    monkeypatch.setattr("ghc_ray.results.storage.bucket.WHOLE_BYTES", whole)

    def merge(method, path, query):
        if method == "GET" and path.endswith(name):
            s3.before = lambda *_: None
            folder.move(name, "runs/merged.parquet")

    s3.before = merge
    assert ghc.load(OUT).runs.equals(expected)


@pytest.mark.slow
def test_keys_that_may_not_delete_leave_the_files_unmerged(run, s3):
    run(**STUDY, replications=17, out=OUT)
    scatter(folder_at(OUT))
    s3.before = lambda method, path, query: 403 * (method == "DELETE")
    with pytest.warns(ghc.StudyWarning, match="may not delete"):
        assert len(run(**STUDY, out=OUT).runs) == 30
    assert len(folder_at(OUT).names("runs")) == 18


def test_a_lease_is_not_lost_by_a_slow_answer_alone(s3, monkeypatch):
    folder, halt = folder_at(OUT), [0]
    monkeypatch.setattr(
        "ghc_ray.results.storage.lease.time", SimpleNamespace(time=lambda: time.time() + halt[0], sleep=time.sleep)
    )
    with folder.locked():
        s3.before = lambda *_: halt.__setitem__(0, 70)
        folder.write("note", b"still ours")
    assert folder.read("note") == b"still ours"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run#2", "my run", "größe+1", "100%", "a%20b", "why?", "run@noon"])
def test_an_address_is_taken_as_written(run, s3, name):
    run(**STUDY, replications=2, out=f"{bucket}/{name}?region=us-east-1").report(f"{bucket}/{name}/{name}.html")
    written = {path.encode("latin-1").decode() for method, path in s3.requests if method == "PUT"}
    assert {f"/studies/{name}/manifest.json", f"/studies/{name}/{name}.html"} <= written
    assert len(ghc.load(f"{bucket}/{name}").runs) == 2


def test_a_folder_that_a_release_made_through_an_escape_is_still_found(run):
    run(**STUDY, replications=2, out=f"{bucket}/a b")
    assert len(ghc.load(f"{bucket}/a%20b").runs) == 2


def test_a_write_takes_one_request(s3):
    folder = folder_at(OUT)
    s3.requests.clear()
    folder.write("note", b"short")
    assert s3.requests == {("PUT", "/studies/x/note"): 1}


def test_keys_may_be_limited_to_a_prefix(run, s3):
    s3.before = lambda method, path, query: 403 * (not (path.startswith("/studies/x/") or "prefix=x%2F" in query))
    assert len(run(**STUDY, replications=2, out=OUT).runs) == 2
    with pytest.raises(ghc.InputError, match=r"cannot be reached.*ACCESS_DENIED"):
        ghc.load(f"{bucket}/y")
