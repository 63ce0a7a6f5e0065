"""Run blocks in this process, on local processes or on a Dask cluster, with the same numbers."""

import functools
import itertools
import logging
import math
import os
import queue
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import loky
from threadpoolctl import threadpool_limits

from effcode.environment import ONE_THREAD
from effcode.ingredients.files import Opened, watched
from effcode.sweeps._job import Job, Task
from effcode.sweeps._sweep import Scheduler, Sweep, SweepError

# This imports Brian2 as a Dask worker receives its first task. In the task's thread, that fails.
from effcode.targets import default_target

_BACKLOG_PER_WORKER = 4
# A message to a worker and back costs a millisecond or two, so short blocks travel together.
# joblib batches too, but not by point: after many short blocks it held back 12 long ones at a time.
_BUNDLE_SECONDS = 0.2
_CONNECT_SECONDS = 10

# Brian2 keeps global state, and a Dask worker may have several threads.
_one_at_a_time = threading.Lock()


class Answer(NamedTuple):
    record: bytes
    seconds: float
    opened: Opened


_Reply = Future[list[Answer]]


class _Pool(NamedTuple):
    executor: Executor
    size: Callable[[], int]


# Once for a run, so that its functions stay the same objects and networks are reused.
_unpack = functools.lru_cache(maxsize=4)(Job.unpack)


def _answer(job: Job, task: Task) -> Answer:
    start = time.monotonic()
    with watched() as opened:
        return Answer(job.run(task), time.monotonic() - start, opened)


def _run_on_worker(packed: bytes, bundle: list[Task]) -> list[Answer]:
    with _one_at_a_time:
        job = _unpack(packed)
        return [_answer(job, task) for task in bundle]


def _bundles(tasks: Iterable[Task], seconds: Mapping[int, float]) -> Iterator[list[Task]]:
    """Group tasks by what a block last took at their point. One of unknown length goes alone."""
    bundle: list[Task] = []
    expected = 0.0
    for task in tasks:
        length = seconds.get(task.block.point, math.inf)
        if bundle and expected + length > _BUNDLE_SECONDS:
            yield bundle
            bundle, expected = [], 0.0
        bundle.append(task)
        expected += length
    if bundle:
        yield bundle


def _leave_with(parent: int, *_: Any) -> None:
    """End this worker when the process that started it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_pool(workers: int, job: Job) -> Iterator[_Pool]:
    # The pool outlives a sweep by a few seconds, so the next one finds Brian2 imported. loky starts
    # a new one if any of these arguments differs.
    arguments = (os.getpid(), os.getcwd(), job.readers_code())
    pool = loky.get_reusable_executor(
        workers,
        timeout=10,
        initializer=_leave_with,
        initargs=arguments,
        env=os.environ | ONE_THREAD,
    )
    # A worker that keeps a few large networks looks leaky to loky. Its restart loses no block.
    warnings.filterwarnings("ignore", "A worker was restarted while some jobs", module="loky")
    try:
        yield _Pool(pool, lambda: workers)
    except BaseException as error:
        pool.shutdown(wait=True, kill_workers=True)
        if isinstance(error, OSError):
            raise SweepError(f"cannot start local workers: {error}. Try fewer.") from error
        raise


@contextmanager
def _connected(scheduler: Scheduler) -> Iterator[Any]:
    """Yield a client of a scheduler that has workers. A cluster brings its own certificates."""
    from distributed import Client

    address = getattr(scheduler, "scheduler_address", scheduler)
    try:
        client = Client(scheduler, set_as_default=False, timeout=_CONNECT_SECONDS)
    except (OSError, TypeError, ValueError) as error:
        hint = ". Pass the cluster itself, which holds its keys" if "ssl" in str(error) else ""
        raise SweepError(f"cannot reach a Dask scheduler at {address}: {error}{hint}") from error
    with client:
        try:
            if not client.nthreads():
                logging.getLogger("effcode").warning("Waiting for workers to join %s", address)
                client.wait_for_workers(1)
            yield client
        except Exception as error:
            if not isinstance(error, OSError) and client.status == "running":
                raise
            raise SweepError(
                f"lost the connection to the Dask scheduler at {address}. Finished blocks are "
                "kept; start it and run again to resume."
            ) from error


def cluster_target(scheduler: Scheduler) -> str:
    """Return the fastest target that works on the workers of a scheduler."""
    with _connected(scheduler) as client:
        answers: dict[str, str] = {}
        while not answers:  # the only worker may have left again
            client.wait_for_workers(1)
            try:
                answers = client.run(default_target)
            except ImportError as error:
                raise SweepError(f"a worker cannot import effcode: {error}") from error
    without = sorted(worker for worker, target in answers.items() if target == "numpy")
    if 0 < len(without) < len(answers):
        raise SweepError(
            f"{len(without)} of {len(answers)} workers have no C++ compiler, such as {without[0]}. "
            "Give them one or stop them, or choose the much slower target numpy for all."
        )
    return next(iter(answers.values()))


@contextmanager
def _cluster(scheduler: Scheduler) -> Iterator[_Pool]:
    with _connected(scheduler) as client:
        # Workers come and go, so they are counted anew each second.
        threads = functools.lru_cache(1)(lambda second: sum(client.nthreads().values()))
        yield _Pool(client.get_executor(pure=False), lambda: threads(int(time.monotonic())))


def _next_finished(finished: queue.SimpleQueue[_Reply], pool: _Pool) -> _Reply:
    has_warned = False
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_CONNECT_SECONDS)
        if not pool.size() and not has_warned:
            logging.getLogger("effcode").warning("All workers have left. Waiting for new ones.")
            has_warned = True


def _result(future: _Reply, task: Task) -> list[Answer]:
    try:
        return future.result()
    except SweepError:
        raise
    except Exception as error:
        raise SweepError(
            f"a worker or the scheduler was lost while {task.label} ran, perhaps for lack of "
            f"memory ({type(error).__name__}: {error}). Run again to resume."
        ) from error


def run_tasks(
    sweep: Sweep, tasks: Iterable[Task], workers: int, scheduler: "Scheduler | None"
) -> Generator[tuple[Task, Answer], None, None]:
    """Yield each task with its answer, as they finish. `tasks` is read lazily."""
    job = Job(sweep)
    if scheduler is None and workers == 1:
        with threadpool_limits(1):
            for task in tasks:
                yield task, _answer(job, task)
        return

    packed = job.pack(sweep.definitions if scheduler else ())
    finished: queue.SimpleQueue[_Reply] = queue.SimpleQueue()
    running: dict[_Reply, list[Task]] = {}
    seconds: dict[int, float] = {}
    waiting = _bundles(tasks, seconds)
    with _cluster(scheduler) if scheduler else _local_pool(workers, job) as pool:
        while True:
            room = max(_BACKLOG_PER_WORKER * max(pool.size(), 1) - len(running), 0)
            for bundle in itertools.islice(waiting, room):
                future = pool.executor.submit(_run_on_worker, packed, bundle)
                running[future] = bundle
                future.add_done_callback(finished.put)
            if not running:
                return
            future = _next_finished(finished, pool)
            bundle = running.pop(future)
            for task, answer in zip(bundle, _result(future, bundle[0]), strict=True):
                seconds[task.block.point] = answer.seconds
                yield task, answer
