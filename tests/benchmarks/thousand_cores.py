"""a simulation: the real scheduler and writer, with sleeping stand-ins for 1,000 cores and for the encoder"""

import asyncio
import pickle
import sys
import tempfile
import time
from unittest import mock

import numpy as np

import ghc_ray as ghc
from ghc_ray.results.storage.encoding import Encoded
from ghc_ray.results.storage.packed import PackedTable
from ghc_ray.runtime.ray import connecting, encoder, private
from ghc_ray.runtime.ray.executor import OnRay
from ghc_ray.runtime.scheduling.task import Batch, perform
from ghc_ray.study.reading import read
from tests.benchmarks.scale import SETTINGS

CORES = 1000
ENCODING_SECONDS, FILE_BYTES = 2.5e-6, 30  # of a row, rounded up from real files


class Cores:
    """One actor. Each task waits for a free core, sleeps as long as its runs would take, and returns real rows."""

    def __init__(self, done, run_seconds):
        self.free, self.done, self.run_seconds, self.tasks = asyncio.Semaphore(CORES), done, run_seconds, 0
        self.real, self.made, self.imported = done.rows.open(), {}, OnRay

    def rows(self, count):
        if count not in self.made:
            self.made[count] = pickle.loads(pickle.dumps(PackedTable(self.real.take(np.arange(count)))))
        return self.made[count]

    async def perform(self, packed, parcels):
        _, (_, (task, *_), _) = pickle.loads(packed)
        counts, self.tasks = [len(batch.replications) for batch in task], self.tasks + 1
        async with self.free:
            await asyncio.sleep(sum(counts) * self.run_seconds)
        return [self.done._replace(rows=self.rows(count), seconds=count * self.run_seconds) for count in counts]

    async def count(self):
        return self.tasks


class Encoder:
    def call(self, packed, draft):
        rows = sum(len(each.replications) for each in draft.new)
        time.sleep(rows * ENCODING_SECONDS)
        return Encoded(bytes(max(1, rows) * FILE_BYTES), max(1, rows), draft.size, [old.name for old in draft.old])


def simulate(ray, done, run_seconds, ideal):
    cores = ray.remote(num_cpus=0, max_concurrency=10 * CORES)(Cores).remote(done, run_seconds)
    ray.get(cores.count.remote())

    class Simulated(OnRay):
        workers = CORES

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self._remote = cores.perform

    runs = round(CORES * ideal / run_seconds)
    with (
        mock.patch.object(connecting, "OnRay", Simulated),
        mock.patch.object(encoder, "Helper", Encoder),
        tempfile.TemporaryDirectory() as out,
    ):
        started, used = time.perf_counter(), time.process_time()
        ghc.run(**SETTINGS, replications=runs, out=out, progress=False)
        seconds, used = time.perf_counter() - started, time.process_time() - used
    return {
        "run (s)": run_seconds,
        "runs": runs,
        "tasks": ray.get(cores.count.remote()),
        "s": round(seconds, 1),
        "cores busy (%)": round(100 * ideal / seconds, 1),
        "driver busy (%)": round(100 * used / seconds),
    }


def tables():
    (configuration,) = read(None, SETTINGS).configurations
    batch = Batch(configuration.id, 0, configuration.settings, np.arange(10_000))
    (done,) = perform({0: configuration.model}, [batch], 1e9)
    with private.connected(2) as ray:
        ray.cloudpickle.register_pickle_by_value(sys.modules[__name__])
        yield [simulate(ray, done, *size) for size in ((0.001, 60), (0.001, 100), (10, 60))]
