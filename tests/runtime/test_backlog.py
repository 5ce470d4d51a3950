import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghc_ray.runtime.scheduling.backlog import LAST_SECONDS, TASK_SECONDS, Backlog
from ghc_ray.runtime.scheduling.task import Done
from ghc_ray.study.reading import read


def tasks_of(study, stored, workers=2):
    """Every task, when a proposal takes 10 ns."""
    backlog = Backlog(study, stored)
    while task := backlog.take(workers):
        for batch in task:
            backlog.report(batch, Done(None, 0, backlog.work_of(batch) * 1e-8, ""))
        yield task, sum(map(backlog.work_of, task)) * 1e-8


def study_of(replications, *N):
    return read(None, {"problem": "tsp", "cities": 5, "K": 1, "replications": replications, "sweep": {"N": N}})


def test_short_runs_share_a_task_and_a_long_one_has_its_own():
    tasks = list(tasks_of(study_of(2000, 10**4, 10**9, 10**3), {}))
    shared = [seconds for task, seconds in tasks if sum(len(batch.replications) for batch in task) > 1]
    assert max(shared) <= TASK_SECONDS
    assert 2000 < len(tasks) < 2010


def test_tasks_shrink_towards_the_end():
    seconds = [seconds for _, seconds in tasks_of(study_of(100_000, 10**5), {})]
    assert (max(seconds), max(seconds[-4:])) == pytest.approx((TASK_SECONDS, LAST_SECONDS), rel=0.02)


@pytest.mark.slow
def test_a_large_cluster_gets_few_tasks_of_one_batch_each():
    tasks = list(tasks_of(study_of(60_000_000, 10**5), {}, workers=1000))
    assert {len(task) for task, _ in tasks} == {1}
    assert len(tasks) < 60 * 300
    assert max(seconds for _, seconds in tasks[-1000:]) <= 1.01


@given(st.lists(st.booleans(), min_size=1, max_size=50), st.integers(0, 10**8))
def test_exactly_the_missing_runs_are_handed_out(flags, N):
    study = study_of(len(flags), N, N + 1)
    first, second = (configuration.id for configuration in study.configurations)
    tasks = tasks_of(study, {first: np.array(flags)})
    handed = [(batch.config, r) for task, _ in tasks for batch in task for r in batch.replications]
    assert handed == [(first, r) for r, done in enumerate(flags) if not done] + [(second, r) for r in range(len(flags))]
