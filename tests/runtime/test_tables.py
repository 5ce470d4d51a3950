"""A move's tables survive a pause, whatever holds them."""

import functools

import numpy as np
import pytest

from ghc_ray.problems.usercode.shipping import pack, unpack
from ghc_ray.runtime.scheduling.task import Batch, Done, perform
from ghc_ray.study.reading import read
from tests.runtime import tables

STUDY = {"K": 3, "N": 8, "t0": 0.3, "beta": 0.7, "trace": True}


def rows_and_pauses(problem, pause, **settings):
    """After each pause, a new copy of the model goes on, as on another worker."""
    (configuration,) = read(None, {"problem": problem} | settings).configurations
    batch, packed = Batch(configuration.id, 0, configuration.settings, np.arange(2)), pack(configuration.model)
    for pauses in range(1000):
        (result,) = perform({0: unpack(packed)}, [batch], pause)
        if isinstance(result, Done):
            assert not result.failed, result.traceback
            return result.rows.open().drop_columns("elapsed").to_pylist(), pauses
        batch = batch._replace(checkpoint=result)
    raise AssertionError("it never ends")


@pytest.mark.parametrize("place", tables.PLACES)
@pytest.mark.slow
def test_plain_tables(place):
    rows, pauses = rows_and_pauses(tables.plain(place), -1, **STUDY)
    assert rows == rows_and_pauses(tables.plain("array"), np.inf, **STUDY)[0]
    # What cannot be restored exactly makes the batch start over, and then run without a pause.
    assert pauses < 24 if place in ("text", "order", "deep", "turns") else pauses == 2 * 24 - 1


@pytest.mark.slow
@pytest.mark.parametrize("place", ["dict", "closure"])
@pytest.mark.parametrize(
    "settings",
    [STUDY | {"N": "macro", "macro_cap": 9}, {"algorithm": "ohc", "M": 4, "K": 9}, STUDY | {"algorithm": "sghc"}],
    ids=["macro", "ohc", "sghc"],
)
def test_under_the_other_algorithms(place, settings):
    make = functools.partial(tables.plain, place)
    make = functools.partial(tables.pair, make) if settings.get("algorithm") == "sghc" else make
    rows, pauses = rows_and_pauses(make(), -1, **settings)
    assert (rows, pauses > 2) == (rows_and_pauses(make(), np.inf, **settings)[0], True)
