"""Converting many products: on all cores, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sar_drivers.errors import SarError, SarWarning, cause, recording, speaking_in_flags
from sar_drivers.files import locate
from sar_drivers.formats import Found
from sar_drivers.outputs.manifest import ViewFile
from sar_drivers.tasks.convert import convert
from sar_drivers.vrt.image.options import Conversion

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True, slots=True)
class Job:
    """Plain values, so that it can travel to another machine."""

    format: str
    address: str
    directory: Path
    conversion: Conversion


@dataclass(frozen=True)
class Result:
    job: Job
    outputs: tuple[ViewFile, ...] = ()
    was_current: bool = False
    warnings: tuple[str, ...] = ()
    error: str | None = None


def run_job(job: Job) -> Result:
    with warnings.catch_warnings(), speaking_in_flags(), recording() as heard:
        warnings.simplefilter("ignore", SarWarning)  # they travel in the result
        try:
            outputs, was_current = convert(
                Found(job.format, locate(job.address)), job.directory, job.conversion
            )
        except SarError as error:
            return Result(job, error=str(error))
        except Exception as error:  # one product's surprise must not end a run over thousands
            return _failed(job, f"{type(error).__name__}: {cause(error)}")
    return Result(job, tuple(outputs), was_current, tuple(heard))


def _failed(job: Job, problem: str) -> Result:
    return Result(job, error=str(SarError(f"{locate(job.address)}: could not be converted: {problem}")))


def run_locally(jobs: list[Job], processes: int) -> Generator[Result, None, None]:
    """Results as they finish. Closing this stops the workers."""
    if min(processes, len(jobs)) <= 1:
        yield from map(run_job, jobs)
        return
    from sar_drivers.tasks.workers import as_finished

    orphaned = []
    with closing(as_finished(run_job, jobs, processes)) as finished:
        for job, result in finished:
            if result:
                yield result
            else:
                orphaned.append(job)
    # Once more and one at a time, in case it was memory that ran out.
    with closing(as_finished(run_job, orphaned, 1)) as finished:
        for job, result in finished:
            yield result or _failed(job, "its worker process died")


def run_on_cluster(jobs: Iterable[Job], scheduler: str) -> Generator[Result, None, None]:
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
    with client, _without_recovery_notes():
        # The scheduler gives a dead worker's tasks to another. That is safe, since a job may run twice.
        running = {client.submit(run_job, job, pure=False): job for job in jobs}
        finished: Callable[..., Iterable[Any]] = as_completed
        for future in finished(list(running), loop=client.loop):
            job = running.pop(future)
            try:
                yield future.result()
            except Exception as error:
                yield _failed(job, f"{type(error).__name__}: {cause(error)}")


@contextmanager
def _without_recovery_notes() -> Iterator[None]:
    """Dask logs it when a result dies with its worker, and then computes it again. Failures are raised."""
    import logging

    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
