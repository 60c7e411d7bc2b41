"""The two places where chunks can run: this machine's cores, and a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor

from .. import __version__, checks
from ..threads import usable_cores

MOST_WORKERS = 1024
_PATIENCE = 10  # seconds to wait for a scheduler, and then for its first worker


@contextlib.contextmanager
def local_pool(workers: int | None = None) -> Iterator[tuple[Executor | None, int]]:
    """A pool of processes, one a core by default, and its size. One worker needs no pool."""
    workers = checks.whole(
        "workers", usable_cores() if workers is None else workers, 1, MOST_WORKERS
    )
    if workers == 1:
        yield None, 1
        return
    # Forking would copy the locks of this process's threads in whatever state they are in.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool, workers
    except BrokenExecutor:
        raise OSError(
            "a worker was killed, perhaps for lack of memory. Run the same command to resume, "
            "with fewer --workers"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it ends, even if it is killed."""

    def end_with(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()


@contextlib.contextmanager
def cluster(address: str) -> Iterator[tuple[Executor | None, int]]:
    """The executor of the Dask scheduler at `address`, and how many threads its workers have."""
    try:
        import distributed
    except ImportError:
        raise ImportError("a cluster needs Dask: pip install 'gr-ofdm-im[cluster]'") from None
    try:
        distributed.comm.get_address_host_port(address)
    except ValueError:
        raise ValueError(f"scheduler must be like tcp://HOST:8786, not {address!r}") from None
    tls = distributed.Security().get_tls_config_for_role("client")
    if address.startswith(("tls:", "wss:")) and not tls["ca_file"]:
        raise ValueError(f"{address} needs certificates: set distributed.comm.tls in Dask's config")
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we report its failures
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except OSError:
        message = f"no Dask scheduler answers at {address}. Start one with `dask scheduler`"
        raise OSError(message) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except (TimeoutError, distributed.TimeoutError):
            raise OSError(f"{address} has no workers. Run `dask worker {address}`") from None
        # Sent as source, since a function of this package could not be unpickled without it.
        probe = "__import__('importlib').import_module('gnuradio.ofdm_im').__version__"
        for worker, version in client.run(eval, probe, on_error="return").items():
            if version != __version__:
                raise ImportError(f"install gr-ofdm-im {__version__} on the worker at {worker}")
        try:
            yield client.get_executor(pure=False), max(1, sum(client.nthreads().values()))
        except (CancelledError, distributed.KilledWorker) as error:
            message = f"lost the cluster at {address}. Run the same command to resume"
            raise OSError(message) from error
