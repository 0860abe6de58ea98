"""Runs independent tasks on this process's threads, or on Dask workers."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from .common.errors import InputError
from .data_gen.generation import Engine
from .grid.solver.batch import available_cores
from .keys.cluster import ClusterConfig

ShardTask = Callable[[Any, int], Any]
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120
_CHECK_SECONDS = 1
_RESUME = "Finished work is kept: repeat the command"


@contextmanager
def engine_of(cluster: ClusterConfig, workers: int | None, at_once: int) -> Iterator[Engine]:
    """Open the engine that runs the tasks. On threads, at most `at_once` share the workers, which bounds the memory."""
    if cluster.name == "dask":
        with _dask_client(cluster.address, workers or available_cores()) as client:
            yield partial(_on_dask, client)
    elif cluster.address is not None:
        raise InputError("cluster.address names a Dask scheduler. Add cluster=dask, or leave it out.")
    else:
        yield partial(_on_threads, workers or available_cores(), at_once)


def _on_threads(workers: int, at_once: int, task: ShardTask, items: Sequence[Any]) -> Iterator[Any]:
    lanes = max(1, min(workers, at_once, len(items)))
    threads = -(-workers // lanes)
    waiting = iter(items)
    if lanes == 1:
        yield from (task(item, threads) for item in items)
        return
    with ThreadPoolExecutor(lanes) as pool:
        running = {pool.submit(task, item, threads) for item in islice(waiting, lanes)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            results = [future.result() for future in done]
            running |= {pool.submit(task, item, threads) for item in islice(waiting, len(done))}
            yield from results


def _on_dask(client: Any, task: ShardTask, items: Sequence[Any]) -> Iterator[Any]:
    """Run the tasks on Dask, which gives a lost worker's tasks to the others. Only a few per thread are sent ahead."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    waiting = iter(items)
    running: set[Any] = set()
    ended: SimpleQueue[Any] = SimpleQueue()
    try:
        while True:
            for item in islice(waiting, max(3 * _threads_of(client) - len(running), 0)):
                running.add(future := client.submit(task, item, 1, pure=False))
                future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=_CHECK_SECONDS)
                result = future.result(_CONNECT_SECONDS)
            except Empty:
                continue
            except TimeoutError:
                if future.status == "error":
                    raise
                future.add_done_callback(ended.put)  # its worker was lost with the result, so it runs again
                continue
            running.remove(future)
            yield result
    except (KilledWorker, FutureCancelledError) as error:
        cause = "kept killing its workers, perhaps for memory" if isinstance(error, KilledWorker) else "was cancelled"
        raise OSError(f"a task on the Dask cluster {cause}. {_RESUME}") from error


def _threads_of(client: Any) -> int:
    """Count the threads of all workers. If none is left, wait a while for a new one."""
    deadline = None
    while True:
        try:
            threads = sum(client.nthreads().values())
        except (OSError, RuntimeError, AttributeError) as error:  # a client that has closed raises the last two
            raise OSError(f"the Dask scheduler was lost. {_RESUME}") from error
        if threads:
            return int(threads)
        if deadline is None:
            print(f"The Dask cluster has no workers left. Waiting {_WORKER_SECONDS} s for one.", file=sys.stderr)
            deadline = time.monotonic() + _WORKER_SECONDS
        if time.monotonic() > deadline:
            raise OSError(f"the Dask cluster has lost all its workers. Start some. {_RESUME}")
        time.sleep(_CHECK_SECONDS)


@contextmanager
def _dask_client(address: str | None, workers: int) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError("cluster=dask needs an extra. In nosepoint's folder, run: pip install '.[dask]'") from error

    with ExitStack() as stack:
        logger = logging.getLogger("distributed.client")  # it would print a traceback for a scheduler that is lost
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        scheduler = address or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except ValueError as error:
            raise InputError(f"cluster.address={address}: {error}. Write it as tcp://HOST:8786.") from error
        except OSError as error:
            raise OSError(
                f"the Dask scheduler at {address} does not answer, or has no workers. Start them, or correct "
                "cluster.address"
            ) from error
        versions = client.run(version, "nosepoint", on_error="return")
        if others := [worker for worker, installed in versions.items() if installed != version("nosepoint")]:
            raise InputError(f"The Dask worker {others[0]} lacks nosepoint {version('nosepoint')}. Install it there.")
        yield client
