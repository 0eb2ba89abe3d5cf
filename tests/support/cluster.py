"""A Dask cluster on loopback, with no dashboard."""

import pytest

_ANY_LOOPBACK_PORT = "127.0.0.1:0"


def local_cluster():
    """Two workers in this process. Tasks still go to them pickled, over TCP."""
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    # Even without a dashboard the scheduler answers over HTTP, by default on the fixed port 8787.
    return distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": _ANY_LOOPBACK_PORT},
    )
