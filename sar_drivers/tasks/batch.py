"""Working on many products: on all cores, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from sar_drivers.errors import SarError, SarWarning, cause, recording_apart, speaking_in_flags
from sar_drivers.files import locate
from sar_drivers.parallel import usable_cores

_CONNECT_TIMEOUT_S = 10


class Job(Protocol):
    """Plain values, so that it can travel to another machine. It may be run twice."""

    @property
    def address(self) -> str:
        """Of its product."""

    def run(self) -> Any: ...


J = TypeVar("J", bound=Job)


@dataclass(frozen=True)
class Result(Generic[J]):
    job: J
    #: What its `run` gave. None after an error.
    outcome: Any = None
    warnings: tuple[str, ...] = ()
    error: str | None = None


def run(jobs: Sequence[J], processes: int | None, scheduler: str | None) -> Generator[Result[J], None, None]:
    """Results as they finish. Closing this stops the workers."""
    if scheduler and jobs:
        return run_on_cluster(jobs, scheduler)
    return run_locally(jobs, processes or usable_cores())


def run_job(job: J) -> Result[J]:
    with warnings.catch_warnings(), speaking_in_flags(), recording_apart() as heard:
        warnings.simplefilter("ignore", SarWarning)  # they travel in the result
        try:
            outcome = job.run()
        except SarError as error:
            return Result(job, error=str(error))
        except Exception as error:  # one product's surprise must not end a run over thousands
            return _failed(job, f"{type(error).__name__}: {cause(error)}")
    return Result(job, outcome, tuple(heard))


def _failed(job: J, problem: str) -> Result[J]:
    return Result(job, error=str(SarError(f"{locate(job.address)}: could not be converted: {problem}")))


def run_locally(jobs: Sequence[J], processes: int) -> Generator[Result[J], None, None]:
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


def run_on_cluster(jobs: Iterable[J], scheduler: str) -> Generator[Result[J], None, None]:
    """The workers must see the products and the output under the same paths."""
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
