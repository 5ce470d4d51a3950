"""Local storage that fails."""

import resource

import pyarrow.parquet as pq
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows, command

STUDY = {"problem": "tsp", "cities": 12, "K": 2, "N": 20}


@pytest.mark.slow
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


@pytest.mark.slow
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
