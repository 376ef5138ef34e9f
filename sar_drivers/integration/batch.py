"""Converting many products: on all cores, or on a Dask cluster."""

import signal
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from sar_drivers.errors import SarError, SarWarning, cause, recording
from sar_drivers.files import locate
from sar_drivers.formats import Found
from sar_drivers.integration.convert import convert
from sar_drivers.vrt.manifest import Output
from sar_drivers.vrt.write import Request

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True, slots=True)
class Job:
    """Plain values, so that it can travel to another machine."""

    format: str
    address: str
    directory: Path
    request: Request


@dataclass(frozen=True)
class Result:
    job: Job
    outputs: tuple[Output, ...] = ()
    was_current: bool = False
    warnings: tuple[str, ...] = ()
    error: str | None = None


def run_job(job: Job) -> Result:
    with warnings.catch_warnings(), recording() as heard:
        warnings.simplefilter("ignore", SarWarning)  # they travel in the result
        try:
            outputs, was_current = convert(Found(job.format, locate(job.address)), job.directory, job.request)
        except SarError as error:
            return Result(job, error=str(error))
        except Exception as error:  # one product's surprise must not end a run over thousands
            return _failed(job, f"{type(error).__name__}: {cause(error)}")
    return Result(job, tuple(outputs), was_current, tuple(heard))


def _failed(job: Job, problem: str) -> Result:
    return Result(job, error=str(SarError(f"{locate(job.address)}: could not be converted: {problem}")))


def run_locally(jobs: list[Job], processes: int) -> Iterator[Result]:
    """Results as they finish."""
    if min(processes, len(jobs)) <= 1:
        yield from map(run_job, jobs)
        return
    waiting = iter(jobs)
    while suspects := (yield from _run_in_pool(waiting, min(processes, len(jobs)))):
        # A worker died, and took all unfinished jobs with it. Alone, only the guilty one dies again.
        for job in suspects:
            if (yield from _run_in_pool(iter([job]), 1)):
                yield _failed(job, "its worker process died")


def _run_in_pool(waiting: Iterator[Job], processes: int) -> Generator[Result, None, list[Job]]:
    """Returns the jobs that were under way when a worker died, if one did."""
    from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
    from multiprocessing import active_children, get_context

    # Forking would copy the progress bar's thread and its locks.
    pool = ProcessPoolExecutor(processes, get_context("spawn"), initializer=_start_worker)
    running: dict[Future[Result], Job] = {}
    submitting: list[Job] = []
    try:
        while True:
            submitting += islice(waiting, 2 * processes - len(running))
            while submitting:
                future = pool.submit(run_job, submitting[0])
                running[future] = submitting.pop(0)
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield future.result()
                del running[future]
    except BrokenExecutor:
        return [*running.values(), *submitting]
    except BaseException:
        for worker in active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle. It then ends the workers, which unwind and tidy up."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _unwind)


def _unwind(*_: object) -> None:
    raise SystemExit(1)


def run_on_cluster(jobs: Iterable[Job], scheduler: str) -> Iterator[Result]:
    """Results as they finish. The workers must see the products and the output under the same paths."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise SarError("--scheduler needs Dask: install sar-drivers with its 'dask' extra") from error
    connect: Callable[..., Any] = Client
    try:
        client = connect(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SarError(f"{scheduler}: no Dask scheduler answers there: {cause(error)}") from error
    with client:
        # The scheduler gives a dead worker's tasks to another. That is safe, since a job may run twice.
        running = {client.submit(run_job, job, pure=False): job for job in jobs}
        finished: Callable[..., Iterable[Any]] = as_completed
        for future in finished(list(running), loop=client.loop):
            job = running.pop(future)
            try:
                yield future.result()
            except Exception as error:
                yield _failed(job, f"{type(error).__name__}: {cause(error)}")
