"""Storage that fails, and storage that is far away."""

import json
import resource
import urllib.request

import pyarrow.parquet as pq
import pytest
from moto.server import ThreadedMotoServer

import ghc_ray as ghc
from ghc_ray.results.folder import folder_at
from tests.helpers import assert_same_rows, command

STUDY = {"problem": "tsp", "cities": 12, "K": 2, "N": 20}


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    variables = {
        "ENDPOINT_URL": url,
        "REGION": "us-east-1",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }
    for name, value in (variables | {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    urllib.request.urlopen(urllib.request.Request(f"{url}/studies", method="PUT")).close()
    yield "s3://studies"
    server.stop()


def test_a_study_on_s3_is_locked_grows_and_is_mended(run, bucket):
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


@pytest.mark.parametrize("fault", ["truncated", "empty", "overwritten"])
def test_a_damaged_file_is_named_set_aside_and_redone(run, tmp_path, fault):
    run(**STUDY, replications=2, out=tmp_path)
    (file,) = tmp_path.glob("runs/*.parquet")
    run(**STUDY, replications=5, out=tmp_path)
    whole, column = file.read_bytes(), pq.read_metadata(file).row_group(0).column(0)
    end = (column.dictionary_page_offset or column.data_page_offset) + column.total_compressed_size
    content = {"truncated": whole[:-20], "empty": b"", "overwritten": whole[: end - 3] + b"xyz" + whole[end:]}[fault]
    file.write_bytes(content)
    with pytest.warns(ghc.StudyWarning, match=file.name):
        assert ghc.load(tmp_path).summary().replications[0] == 3
    with pytest.warns(ghc.StudyWarning, match=file.name):
        assert_same_rows(run(**STUDY, replications=5, out=tmp_path), run(**STUDY, replications=5))
    assert (tmp_path / "damaged" / file.name).read_bytes() == content


def test_when_no_more_can_be_written_nothing_is_lost(run, write, tmp_path):
    """A limit on the size of files stands in for a full disk, which needs root to make."""
    study, out = write("s.toml", 'problem = "tsp"\ncities = 12\nK = 2\nN = 20\nreplications = 2000'), tmp_path / "out"
    run(study, replications=3, out=out)
    full = command(
        "run",
        study,
        "--out",
        out,
        "--workers",
        0,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
    )
    assert (full.returncode, "the same command continues" in full.stderr, "Traceback" in full.stderr) == (
        1,
        True,
        False,
    )
    assert (len(ghc.load(out).runs), len(list(out.glob("runs/*")))) == (3, 1)
    assert_same_rows(run(study, out=out), run(study))
