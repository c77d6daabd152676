import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import bayesreserve as br
from bayesreserve.analysis import _workers
from bayesreserve.analysis import book as book_module

FAST = {"seed": 3, "draws": 200}


def scaled_book(count):
    raa = br.datasets.raa()
    return br.Book({k: raa.replace(reported=raa.reported * (k + 1)) for k in range(count)}, "size")


def assert_same_draws(first, second):
    assert list(first.draws) == list(second.draws)
    assert all(np.array_equal(first.draws[key], second.draws[key]) for key in first.draws)


def test_results_do_not_depend_on_the_workers_or_the_other_triangles():
    book = scaled_book(12)
    alone = br.fit_book(book, "mack", cores=1, **FAST)
    assert_same_draws(alone, br.fit_book(book, "mack", cores=2, **FAST))
    again = br.fit(book[7], "mack", seed=alone.seed_of((7,)), draws=200)
    assert np.array_equal(again.reserves.total.values.ravel(), alone.draws[7,])
    assert alone.summary()["chain_ladder"].to_numpy() == pytest.approx(
        52135.23 * np.arange(1, 13), rel=1e-6
    )


def test_a_dask_cluster_gives_the_same_draws():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        there = br.fit_book(scaled_book(4), "mack", scheduler=cluster.scheduler_address, **FAST)
    assert not there.failures
    assert_same_draws(there, br.fit_book(scaled_book(4), "mack", **FAST))


def test_one_failed_triangle_does_not_stop_the_rest():
    book = {"negative": br.datasets.raa(), "positive": br.datasets.taylor_ashe()}
    result = br.fit_book(book, br.models.LognormalChainLadder(hurdle=False), **FAST)
    assert list(result.draws) == [("positive",)]
    assert "1982" in result.failures["negative",]


def test_an_interrupted_run_resumes_and_changed_data_is_refitted(tmp_path, monkeypatch):
    fit_one, fitted = book_module._fit_one, []

    def counted(key, *rest):
        if len(fitted) == 2 and "interrupted" not in fitted:
            fitted.append("interrupted")
            raise KeyboardInterrupt
        fitted.append(key[0])
        return fit_one(key, *rest)

    monkeypatch.setattr(book_module, "_fit_one", counted)
    book = scaled_book(4)
    with pytest.raises(KeyboardInterrupt):
        br.fit_book(book, "mack", folder=tmp_path, draws=200)
    resumed = br.fit_book(book, "mack", folder=tmp_path, draws=200)
    changed = br.Book({**book, (1,): book[1].exclude((1982, 84))}, "size")
    br.fit_book(changed, "mack", folder=tmp_path, draws=200)
    assert fitted == [0, 1, "interrupted", 2, 3, 1]
    assert_same_draws(resumed, br.fit_book(book, "mack", seed=resumed.seed, draws=200))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.thorough
def test_stopping_a_run_leaves_no_worker_behind(stop, tmp_path):
    script = (
        "import signal, sys, bayesreserve as br\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "book = dict.fromkeys(range(2000), br.datasets.raa())\n"
        "br.fit_book(book, 'mack', cores=2, folder=sys.argv[1])"
    )
    run = subprocess.Popen([sys.executable, "-c", script, tmp_path], stderr=subprocess.DEVNULL)
    try:
        while not any(tmp_path.glob("*.npz")):
            assert run.poll() is None
            time.sleep(0.1)
        workers = psutil.Process(run.pid).children(recursive=True)
        assert len(workers) >= 2
        run.send_signal(getattr(signal, stop))
        run.wait(60)
        for _ in range(600):
            alive = [x for x in psutil.wait_procs(workers, 0.1)[1] if x.status() != "zombie"]
            if not alive:
                break
        assert not alive
    finally:
        run.kill()


def test_a_cluster_with_no_workers_or_no_scheduler_is_named(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_WORKER_SECONDS", 0.5)
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 2)
    options = {"n_workers": 0, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(br.InputError, match="has had no workers"):
            br.fit_book(scaled_book(2), "mack", scheduler=address, **FAST)
        monkeypatch.setattr(_workers, "announce", lambda _: cluster.close())
        with pytest.raises(br.InputError, match="stopped answering"):
            br.fit_book(scaled_book(2), "mack", scheduler=address, **FAST)
