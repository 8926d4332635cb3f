"""Real Dask workers, as processes on loopback with a working folder of their own."""

import contextlib
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import numpy as np
import pandas as pd
import pytest
from small_inputs import COMMANDS

import multitrait_nb as mt
from multitrait_nb.scan.engine.executor import execute
from multitrait_nb.scan.engine.options import ScanOptions
from multitrait_nb.scan.engine.runner import Run
from multitrait_nb.studies.common import map_replicates

dask, distributed = map(pytest.importorskip, ["dask", "distributed"])


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("workers")):
        cluster = distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("verb", COMMANDS)
def test_threads_and_workers_give_identical_results(
    verb, client, small_inputs, multitrait, monkeypatch, tmp_path
):
    monkeypatch.chdir(small_inputs)
    ways = [["--threads", 1], ["--threads", 3], ["--scheduler", client.scheduler.address]]
    with distributed.get_task_stream(client) as stream:
        for index, way in enumerate(ways):
            code, _, errors = multitrait(
                *COMMANDS[verb].split(), "--seed", 5, "--out", tmp_path / str(index), *way
            )
            assert code == 0, errors
    assert len(stream.data) > 1, "the workers did the work"
    first, *others = (mt.load_results(tmp_path / str(index)) for index in range(len(ways)))
    assert len(first.loci)
    for other in others:
        for table in ("table", "loci", "dropped"):
            pd.testing.assert_frame_equal(getattr(other, table), getattr(first, table), check_exact=True)


def test_a_study_gives_the_same_numbers_on_a_cluster(client):
    def draw(size, rng):
        return rng.normal(size=size)

    here, there = (map_replicates(draw, 50, block=8, seed=3, scheduler=where) for where in (None, client))
    assert np.array_equal(np.concatenate(here), np.concatenate(there))


STUDIES = {
    "metausat-size": {"replicates": 4000, "repeats": 2, "rhos": [0.2]},
    "metausat-power": {"replicates": 100, "null_replicates": 2000, "traits": [5], "rhos": [0.4]},
    "usat-pvalues": {"replicates": 2000, "permutations": 5000, "traits": [5], "rhos": [0.5]},
    "usat-power": {"replicates": 100, "traits": [5], "rhos": [0.6]},
    "adelle-size": {"replicates": 300, "genes": 200, "people": 50, "samples": 2},
    "adelle-power": {"replicates": 20, "null_draws": 300, "genes": 400},
    "pedigree-size": {"replicates": 50, "trios": 80, "variants": 8, "tables": "S1,S6"},
    "pedigree-power": {"replicates": 10, "trios": 60, "variants": 6},
}


@pytest.mark.parametrize(
    "name",
    [name if name == "adelle-size" else pytest.param(name, marks=pytest.mark.slow) for name in STUDIES],
)
def test_a_study_writes_the_same_tables_on_a_cluster(client, run_analysis, name):
    here = run_analysis(name, **STUDIES[name])
    with distributed.get_task_stream(client) as stream:
        there = run_analysis(name, **STUDIES[name], scheduler=client.scheduler.address)
    assert len(stream.data) > 1, "the workers did the work"
    tables = [{path.name: path.read_text() for path in folder.glob("*.tsv")} for folder in (here, there)]
    assert tables[0] and tables[0] == tables[1]


def test_a_run_survives_a_killed_worker(client, tmp_path):
    def draw(killed, task, chunk):
        chunk.path("draw").write_text(str(chunk.rng.random()))
        chunk.ledger.count("tasks", 1)
        if task == 5 and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    def draws(scheduler):
        with Run("usat", ScanOptions(out=tmp_path / "out", scheduler=scheduler, quiet=True)) as run:
            chunks = run.map("drawing", draw, range(12), tmp_path / "killed")
            return [chunk.path("draw").read_text() for chunk in chunks], run.ledger.counts

    survived = draws(client)
    assert (tmp_path / "killed").exists()
    assert survived == draws(None) and survived[1] == {"tasks": 12}
    client.wait_for_workers(2)


@pytest.mark.parametrize("joins", ["before", "during"])
def test_a_worker_of_another_version_is_refused(client, joins, tmp_path):
    over = tmp_path / "over"  # a file, since a cancelled task may still run after the test

    def pretend(*_):
        metadata.version = lambda name: metadata.distribution(name).version if over.exists() else "0.0.1"

    try:
        if joins == "before":
            client.run(pretend, workers=list(client.nthreads())[:1])
        with pytest.raises(mt.InputError, match=f"worker .*has version 0.0.1 .* version {mt.__version__}"):
            list(execute(pretend, range(5), scheduler=client))
    finally:
        over.touch()


def test_a_task_that_kills_its_workers_gives_one_line(client):
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    try:
        with pytest.raises(OSError, match="worker .* died.* memory"):
            list(execute(lambda *_: os.kill(os.getpid(), signal.SIGKILL), [0], scheduler=client))
    finally:
        client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 3))
        client.wait_for_workers(2)


def test_a_lost_scheduler_gives_one_line_and_the_run_resumes(tmp_path):
    def wait(folder, task, chunk):
        while task == 1 and not (folder / "lost").exists():
            (folder / "waiting").touch()
            time.sleep(0.02)

    def scan(scheduler):
        with Run("usat", ScanOptions(out=tmp_path / "out", scheduler=scheduler, quiet=True)) as run:
            run.map("waiting", wait, range(2), tmp_path)
            return run.ledger.notes

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster,
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(scan, cluster.scheduler_address)
        try:
            while not (tmp_path / "waiting").exists() and not running.done():
                time.sleep(0.02)
            cluster.sync(cluster.scheduler.close)
            with pytest.raises(OSError, match="scheduler was lost"):
                running.result(60)
        finally:
            (tmp_path / "lost").touch()
    assert any("Resumed" in note for note in scan(None))
