"""Batches, workers, progress and interruption."""

import io
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy import inf

from orthants import Sweep, pmvnorm, pmvnorm_grad, pmvt
from orthants._core import monitor
from orthants._core.problem import Problem, Request, blank_estimate
from orthants._dispatch import batch
from tests import truth


def mixed_batch(n=200, p=5):
    """Orthants, boxes, tails, slivers and unbounded coordinates together."""
    rng = np.random.default_rng(1)
    upper = rng.normal(0.5, 1, (n, p)) - rng.choice([0, 0, 6], (n, 1))
    lower = upper - rng.choice([inf, inf, inf, 2, 1e-3], (n, p))
    upper[rng.random((n, p)) < 0.1] = inf
    return {"lower": lower, "upper": upper, "corr": truth.random_correlation(rng, p)}


def test_leading_axes_broadcast():
    rng = np.random.default_rng(2)
    upper, mean = rng.normal(size=(4, 1, 1, 3)), rng.normal(size=(2, 3))
    sigma = np.stack([truth.random_correlation(rng, 3) * 2, np.eye(3), np.ones((3, 3))])[:, None]
    values, errors = pmvnorm(upper=upper, mean=mean, sigma=sigma, return_error=True)
    assert type(values) is np.ndarray
    assert values.shape == errors.shape == (4, 3, 2)
    for i, j, k in np.ndindex(values.shape):
        single = pmvnorm(upper=upper[i, 0, 0], mean=mean[k], sigma=sigma[j, 0])
        assert values[i, j, k] == single


def test_a_batch_over_df_mixes_families():
    df, delta = [0, 1.5, inf, 30], [[0.5, 0], [0, 0], [0, 0], [1, -1]]
    corr = [[1, 0.3], [0.3, 1]]
    singles = [pmvt(upper=1, delta=d, df=nu, corr=corr) for nu, d in zip(df, delta, strict=True)]
    assert pmvt(upper=1, delta=delta, df=df, corr=corr).tolist() == singles


@pytest.mark.parametrize("n_jobs", [2, 3, -1])
@pytest.mark.parametrize("log", [False, True])
def test_a_batch_has_the_same_bits_for_any_number_of_workers(n_jobs, log):
    alone = pmvnorm_grad(**mixed_batch(), log=log)
    together = pmvnorm_grad(**mixed_batch(), log=log, n_jobs=n_jobs)
    for first, second in zip(alone, together, strict=True):
        assert np.array_equal(first, second)


@pytest.mark.parametrize(("p", "lower"), [(14, -inf), (9, -1)])
@pytest.mark.parametrize("function", [pmvnorm, pmvt])
def test_one_problem_has_the_same_bits_for_any_number_of_threads(function, p, lower):
    corr = truth.random_correlation(np.random.default_rng(3), p)
    results = [function(lower, 1.5, corr=corr, n_jobs=n_jobs) for n_jobs in (1, 2, 5)]
    assert len({(float(result), result.error) for result in results}) == 1


def test_calls_from_several_threads_do_not_meet():
    given = mixed_batch(40)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: pmvnorm(**given).tobytes(), range(12)))
    assert set(results) == {pmvnorm(**given).tobytes()}


ON_A_CLUSTER = """
import signal, threading, time
import joblib, numpy as np
from distributed import Client, LocalCluster, get_task_stream
from orthants import pmvnorm
from tests.dispatch.test_batch import mixed_batch
from tests.truth import random_correlation

options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
with LocalCluster(n_workers=2, **options) as cluster, Client(cluster), get_task_stream() as stream:
    with joblib.parallel_config(backend="dask"):
        def busy():
            return any(w.processing for w in list(cluster.scheduler.workers.values()))

        def interrupt():
            while not busy():
                time.sleep(0.05)
            time.sleep(1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=interrupt).start()
        corr = random_correlation(np.random.default_rng(1), 60)
        try:  # each row would take hours
            pmvnorm(upper=np.ones((8, 60)), corr=corr, abseps=1e-15, maxpts=10**11, n_jobs=-1)
        except KeyboardInterrupt:
            while busy():
                time.sleep(0.05)
        values = pmvnorm(**mixed_batch(), n_jobs=-1)
print(len(stream.data), values.tobytes().hex())
"""


def test_a_dask_cluster_stops_on_ctrl_c_and_runs_the_next_batch():
    # In a process of its own, since a cluster leaves threads and finalisers behind.
    command, root = [sys.executable, "-c", ON_A_CLUSTER], Path(__file__).parents[2]
    tasks, values = subprocess.check_output(command, cwd=root, text=True, timeout=120).split()
    assert int(tasks) > 0
    assert values == pmvnorm(**mixed_batch()).tobytes().hex()


def test_progress_is_shown_only_on_request_or_a_terminal(capsys):
    upper, corr = np.zeros((3000, 6)), truth.random_correlation(np.random.default_rng(4), 6)
    pmvnorm(upper=upper, corr=corr)
    assert capsys.readouterr().err == ""
    pmvnorm(upper=upper, corr=corr, progress=True)
    assert "100%" in capsys.readouterr().err
    dense = truth.random_correlation(np.random.default_rng(4), 17)
    pmvnorm(upper=1, corr=dense, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("stream", ["missing", "closed"])
def test_progress_needs_no_stderr(stream, monkeypatch):
    closed = io.TextIOWrapper(io.BytesIO())
    closed.close()
    expected = pmvnorm(upper=np.zeros((3000, 6)))
    monkeypatch.setattr(sys, "stderr", closed if stream == "closed" else None)
    assert np.array_equal(pmvnorm(upper=np.zeros((3000, 6)), progress=True), expected)


@pytest.mark.parametrize(
    ("quiet", "controls", "advised"),
    [(0, {}, True), (1e9, {}, False), (0, {"releps": 1e-3}, False), (0, {"abseps": 1e-3}, False)],
)
def test_a_long_default_call_mentions_abseps(quiet, controls, advised, monkeypatch, capsys):
    monkeypatch.setattr(monitor, "QUIET_SECONDS", quiet)
    pmvnorm(upper=np.zeros((3000, 6)), progress=True, **controls)
    assert ("abseps would shorten" in capsys.readouterr().err) == advised


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(("row_seconds", "largest"), [(1e-5, range(16, 9999)), (1, [1])])
def test_chunks_grow_while_rows_are_cheap(row_seconds, largest, n_jobs, monkeypatch):
    n, clock, sizes, shown = 5000 if row_seconds < 1 else 20, threading.local(), [], []
    monkeypatch.setattr(
        batch, "time", SimpleNamespace(perf_counter=lambda: vars(clock).get("t", 0))
    )

    class Listening(monitor.Monitor):
        def tick(self, done=None):
            shown.extend([] if done is None else [done])

    def solve(chunk, request):
        clock.t = vars(clock).get("t", 0) + row_seconds * len(chunk)
        sizes.append(len(chunk))
        request.monitor.tick(0.5)
        estimate = blank_estimate(len(chunk), 20, False)
        estimate.value[:] = chunk.lower[:, 0]
        return estimate

    lower = np.arange(n * 20.0).reshape(n, 20)
    problem = Problem(lower, lower + 1, np.ones_like(lower), np.eye(20)[None])
    estimate = batch.run(solve, problem, Request(monitor=Listening()), n_jobs)
    assert np.array_equal(estimate.value, lower[:, 0])
    assert max(sizes) in largest
    assert shown == sorted(shown)
    assert (len(shown), shown[-1]) == (len(sizes) * (2 if n_jobs == 1 else 1), 1)


def test_bits_do_not_depend_on_chunks():
    rng = np.random.default_rng(6)
    upper, corr = rng.normal(2, 0.5, (40, 18)), truth.random_correlation(rng, 18)
    given = {"corr": corr, "abseps": 1e-2, "algorithm": "genzbretz"}
    singles = [pmvnorm(upper=row, **given) for row in upper]
    for n_jobs in (1, 2):
        assert pmvnorm(upper=upper, **given, n_jobs=n_jobs).tolist() == singles


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(("rows", "p"), [((), 13), ((100_000,), 10)])
def test_ctrl_c_stops_the_work_and_leaves_the_library_usable(n_jobs, rows, p):
    corr = truth.random_correlation(np.random.default_rng(5), p)
    before = pmvnorm(-1, 2, corr=corr[:4, :4])
    timer = threading.Timer(0.05, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        pmvnorm(-1, np.full((*rows, p), 2.0), corr=corr, algorithm=Sweep(), n_jobs=n_jobs)
    assert pmvnorm(-1, 2, corr=corr[:4, :4]) == before
