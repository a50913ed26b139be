"""A fit on two workers, of which one is killed. test_dask.py runs this without a network."""

import os
import signal
import sys
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster


def read_or_die(block, mark, block_id=None):
    if block_id[0] == 5 and mark.exists():
        mark.unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    return block


if __name__ == "__main__":  # each new worker imports this file too, and needs none of the rest
    import plain

    from laclust import LearningAugmentedKMeans
    from laclust.chunked import columns

    X, _, y = plain.blobs(60_000, 6)
    mark = Path(sys.argv[1]) / "armed"
    lazy = da.from_array(X, (7000, 6)).map_blocks(read_or_die, mark, meta=X[:0])
    options = {"n_workers": 2, "threads_per_worker": 1, "local_directory": sys.argv[1]}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as cluster,
        Client(cluster),
    ):
        for refine, shared_disk in ((False, True), (True, True), (False, False)):
            if not shared_disk:
                columns._all_workers_see = lambda folder: False
            model = LearningAugmentedKMeans(refine=refine, random_state=0)
            mark.touch()
            centers = model.fit(lazy, y).cluster_centers_
            assert not mark.exists()
            expected = model.fit(lazy if refine else X, y).cluster_centers_
            np.testing.assert_allclose(centers, expected, rtol=1e-12)
    print("the same")
