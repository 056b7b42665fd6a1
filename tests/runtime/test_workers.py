import pytest
import threadpoolctl

import jaxext as jx
from jaxext import cores
from jaxext.runtime.workers import start_workers


def test_a_dask_client_is_an_executor_and_says_that_it_waits():
    distributed = pytest.importorskip("distributed")
    local = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=0, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.warns(jx.DataWarning, match="no workers yet"),
        start_workers(client) as workers,
    ):
        cluster.scale(1)
        assert workers.map(lambda _, x: 2**x, None, [(3,), (4,)]) == [8, 16]


def test_blas_has_one_thread_in_every_task_and_its_own_number_afterwards():
    def counts(*_):
        return {
            x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"
        }

    before = counts()
    for _ in range(2):
        assert cores.in_blocks(counts, 4, 1) == [{1}] * 4
        with start_workers() as workers:
            assert workers.map(counts, None, [()] * 4) == [{1}] * 4
    assert counts() == before
