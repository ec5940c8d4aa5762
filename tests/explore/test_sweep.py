import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import psutil
import pytest
from jupyter_client.manager import run_kernel

import fomodel as fo
import reference
from fomodel.explore import rounds, workers
from fomodel.support.parallel import threads
from fomodel.support.writing import atomic

CITY = fo.City.grid(11)
AXES = {"t": [0.002, 0.01, 0.05], "tau": [3, 10], "L": [1, 3], "random": 2}
# The tests of where and how a sweep runs repeat it several times, so theirs has fewer points.
FEW = {"t": [0.002, 0.05], "tau": [3, 10], "L": 3, "random": 2}
CALL = f"import fomodel as fo; result = fo.sweep(fo.City.grid(11), **{FEW}, folder=%r)"


class Threads:
    """Stands in for a client, so that tasks see this process's patches."""

    def get_executor(self, **_):
        return ThreadPoolExecutor(1)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return fo.sweep(CITY, **AXES, folder=tmp_path_factory.mktemp("sweep"), client=Threads())


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return fo.sweep(CITY, **FEW, folder=tmp_path_factory.mktemp("small"))


def test_each_point_is_at_least_as_good_as_its_search(local):
    assert local.table.shape == (3, 2, 2) and not local.failures
    eq, row = local[1, -1, 0], local.table[1, -1, 0]
    assert (eq.model.t, eq.model.tau, eq.model.L) == (0.01, 10, 1) == tuple(row)[:3]
    assert row["objective"] == eq.objective <= fo.search(eq.model, random=2).best.objective
    assert row["centres"] == fo.measure(eq).centres


def test_a_neighbour_can_win(tmp_path, monkeypatch):
    def poor(model, random, seed):  # only the first point finds a cluster
        return fo.solve(model, None if model.t == 1e-4 else CITY.land / 4), "poor", 0.0

    monkeypatch.setattr(rounds, "_search", poor)
    table = fo.sweep(CITY, [1e-4, 2e-3], 3, folder=tmp_path, client=Threads()).table
    assert table["start"].ravel().tolist() == ["poor", "neighbour"]


def test_a_winner_reaches_points_that_its_neighbours_would_not_pass_it_to(tmp_path, monkeypatch):
    def poor(model, random, seed):  # at the middle point the cluster melts
        return fo.solve(model, None if model.t == 1e-4 else CITY.land / 4), "poor", 0.0

    monkeypatch.setattr(rounds, "_search", poor)
    table = fo.sweep(CITY, [1e-4, 1, 2e-3], 3, folder=tmp_path, client=Threads()).table.ravel()
    assert table["start"].tolist() == ["poor", "poor", "another point"]
    assert table["centres"].tolist() == [1, 0, 1]


def test_no_point_is_beaten_by_another_points_winner(local):
    T = reference.distances(CITY)
    for at, other in product(np.ndindex(local.table.shape), np.ndindex(local.table.shape[:2])):
        row, eq = local.table[at], local[*other, at[2]]
        Z = (
            row["t"] * eq.flows.multiply(T).sum()
            - eq.firms @ np.exp(-row["tau"] * T) @ eq.firms / 2
        )
        assert row["objective"] <= Z + 2e-9 * abs(Z)


def weak(model, random, seed):
    """One poor start, so that the rounds have much to do."""
    return fo.solve(model, seed=int(model.tau)), "weak", 0.0


ROUGH = {"t": [0.002, 0.004, 0.008, 0.016], "tau": [8, 14, 20, 26], "L": 3}
ROUGH |= {"city": fo.City.grid(18), "client": Threads()}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rounds, "_search", weak)
        return fo.sweep(**ROUGH, folder=tmp_path_factory.mktemp("whole")).table


@pytest.fixture
def rough(undisturbed, monkeypatch):
    monkeypatch.setattr(rounds, "_search", weak)
    return undisturbed


def test_the_order_of_finishing_does_not_matter(rough, tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "as_completed", lambda futures: list(futures)[::-1])
    assert np.array_equal(fo.sweep(**ROUGH, folder=tmp_path / "reversed").table, rough)


@pytest.mark.parametrize("stop", ["round1-2-0-0", "round2", "best-1-1-0"])
def test_a_sweep_stopped_in_any_stage_ends_the_same(rough, tmp_path, monkeypatch, stop):
    def interrupted(path, **options):
        if path.name.startswith(stop):
            raise KeyboardInterrupt
        return atomic(path, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("fomodel.explore.folder.atomic", interrupted)
        fo.sweep(**ROUGH, folder=tmp_path / "stopped")
    assert np.array_equal(fo.sweep(**ROUGH, folder=tmp_path / "stopped").table, rough)
    assert len(list((tmp_path / "stopped").iterdir())) == 1 + 2 * rough.size


def test_a_failure_in_a_round_is_retried_and_leaves_no_trace(rough, tmp_path, monkeypatch):
    def flaky(model, firms):
        if model.t == 0.004:
            raise MemoryError
        return fo.solve(model, firms)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="4 of 16"):
        patch.setattr(rounds, "solve", flaky)
        assert fo.sweep(**ROUGH, folder=tmp_path / "flaky")[0, 0, 0].model.t == 0.002
    assert np.array_equal(fo.sweep(**ROUGH, folder=tmp_path / "flaky").table, rough)


def test_a_folder_from_a_later_release_is_refused(local, tmp_path):
    settings = shutil.copytree(local.folder, tmp_path / "copy") / "sweep.json"
    settings.write_text(settings.read_text().replace('"format": 4', '"format": 5'))
    with pytest.raises(ValueError, match="upgrade fomodel"):
        fo.sweep(CITY, **AXES, folder=settings.parent)


def test_dask_gives_the_same_results(small, tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        remote = fo.sweep(CITY, **FEW, folder=tmp_path, client=client)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 8
    assert np.array_equal(remote.table, small.table)


def test_a_killed_script_resumes_and_loses_nothing(small, tmp_path):
    folder, script = tmp_path / "sweep", tmp_path / "no_main_guard.py"
    script.write_text(CALL % str(folder))
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE) as process:
        while len(list(folder.glob("first-*"))) < 2 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
        process.communicate(timeout=60)  # returns only when the workers have gone too
    finished = {path: path.stat().st_mtime_ns for path in folder.glob("first-*")}
    assert len(finished) >= 2 and not list(folder.glob("best-*"))
    assert np.array_equal(fo.sweep(CITY, **FEW, folder=folder).table, small.table)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


def test_a_notebook_gives_the_same_table(small, tmp_path):
    code = CALL % str(tmp_path / "sweep") + f"; result.table.dump({str(tmp_path / 'table')!r})"
    with run_kernel() as kernel:
        assert kernel.execute_interactive(code, timeout=300)["content"]["status"] == "ok"
    assert np.array_equal(np.load(tmp_path / "table", allow_pickle=True), small.table)


@pytest.mark.parametrize(
    "city, change, name",
    [(CITY, {"tau": [3, 11]}, "tau"), (CITY, {"seed": 1}, "seed"), (fo.City.grid(12), {}, "city")],
)
def test_other_settings_are_refused(local, city, change, name):
    with pytest.raises(ValueError, match=f"another {name}"):
        fo.sweep(city, **AXES | change, folder=local.folder)


def test_bad_input_is_refused_before_any_work(tmp_path):
    with pytest.raises(ValueError, match="t must be"):
        fo.sweep(CITY, [0.1, -1], 1, folder=tmp_path)
    assert not any(tmp_path.iterdir())
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(ValueError, match="other files"):
        fo.sweep(CITY, 0.1, 1, folder=tmp_path)


def test_a_failed_point_is_reported_and_retried(tmp_path, monkeypatch):
    def flaky(model, **options):
        if model.t == 0.02:
            raise fo.NotConverged("stuck")
        return fo.search(model, **options)

    def run():
        return fo.sweep(CITY, [0.01, 0.02, 0.03], 3, folder=tmp_path, client=Threads(), random=0)

    monkeypatch.setattr(rounds, "search", flaky)
    with pytest.warns(UserWarning, match="1 of 3 points failed"):
        result = run()
    assert result.failures == {(1, 0, 0): "NotConverged: stuck"}
    assert np.isnan(result.table["objective"]).ravel().tolist() == [False, True, False]
    monkeypatch.undo()
    assert np.isfinite(run().table["objective"]).all()


def test_workers_use_one_thread_each():
    before = dict(os.environ)
    with workers.executor(None, 1, 1) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
    assert workers.on_one_thread(threads.get) == 1 and dict(os.environ) == before


def test_a_point_that_failed_once_still_helps_its_neighbours(tmp_path, monkeypatch):
    def poor(model, random, seed):
        if model.t == 1e-4 and failing:
            raise MemoryError
        return fo.solve(model, None if model.t == 1e-4 else CITY.land / 4), "poor", 0.0

    def run(name):
        return fo.sweep(CITY, [1e-4, 2e-3], 3, folder=tmp_path / name, client=Threads()).table

    monkeypatch.setattr(rounds, "_search", poor)
    failing = True
    with pytest.warns(UserWarning, match="failed"):
        run("resumed")
    failing = False
    assert np.array_equal(run("resumed"), run("clean"))


def test_of_two_sweeps_that_claim_a_folder_at_once_one_is_refused(tmp_path, monkeypatch):
    both, sync, waited = threading.Barrier(2, timeout=60), os.fsync, set()

    def meet(file):  # each has found the folder empty, and is about to claim it
        if threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            both.wait()
            time.sleep(0.2 * both.wait())
        sync(file)

    monkeypatch.setattr(os, "fsync", meet)
    with ThreadPoolExecutor(2) as pool:
        options = {"folder": tmp_path, "client": Threads()}
        runs = [pool.submit(fo.sweep, fo.City.grid(4), t, 3, **options) for t in (0.01, 0.02)]
    refused, done = sorted(runs, key=lambda run: run.exception() is None)
    assert "another t" in str(refused.exception())
    assert done.result()[0, 0, 0].model.t == done.result().table["t"].item()


def test_a_point_from_another_sweep_is_refused(local, tmp_path):
    folder = shutil.copytree(local.folder, tmp_path / "copy")
    result = fo.sweep(CITY, **AXES, folder=folder)
    shutil.copy(folder / "best-1-0-0.npz", folder / "best-0-0-0.npz")
    for read in lambda: result[0, 0, 0], lambda: fo.sweep(CITY, **AXES, folder=folder):
        with pytest.raises(ValueError, match=r"best-0-0-0\.npz belongs to another sweep"):
            read()


def test_a_dead_worker_loses_nothing_and_leaves_no_process(small, tmp_path):
    def pool():
        return [p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())]

    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(fo.sweep, CITY, **FEW, folder=tmp_path, workers=2)
        while not list(tmp_path.glob("first-*")) and not run.done():
            time.sleep(0.02)
        pool()[0].kill()
        assert "a worker process died" in str(run.exception())
    assert pool() == []
    assert np.array_equal(fo.sweep(CITY, **FEW, folder=tmp_path).table, small.table)
    assert pool() == []
