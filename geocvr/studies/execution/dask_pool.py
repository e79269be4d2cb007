"""Execute runs on a Dask cluster."""

import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import cast

import distributed

from geocvr._core.errors import GeocvrError
from geocvr.studies.execution.pools import Finished, Job
from geocvr.studies.execution.serialization import Shared, serialize
from geocvr.studies.execution.worker import Outcome, run_serialized


class _Inputs(distributed.WorkerPlugin):
    """A study's large inputs. Dask hands a plugin to each worker once, even one that joins later.

    The result of a task would travel again and again, as Dask drops an idle worker's copy.
    """

    def __init__(self, shared: Shared) -> None:
        self.name, self._payload = f"geocvr-{uuid.uuid4().hex}", pickle.dumps(shared)

    @cached_property
    def shared(self) -> Shared:
        return pickle.loads(self._payload)


class DaskPool:
    """A Dask cluster, to each worker of which the large inputs travel once."""

    def __init__(self, shared: Shared, client: distributed.Client) -> None:
        self._shared, self._client, self._inputs = shared, client, _Inputs(shared)
        self._sent = False
        self._futures: dict[distributed.Future[Outcome], tuple[int, int]] = {}

    def run(self, jobs: list[Job], prepare: Callable[[], None]) -> Finished:
        """Make every run. A cluster that has no workers yet is waited for."""
        client, name = self._client, self._inputs.name
        payloads = [serialize(job.settings, self._shared) for job in jobs]
        prepare()
        try:
            if not self._sent:
                self._sent = True
                client.register_plugin(self._inputs)
            for place, job in enumerate(jobs):
                for seed in job.seeds:
                    future = client.submit(_run, name, payloads[place], seed, pure=False)
                    self._futures[future] = place, seed
            for future in distributed.as_completed(list(self._futures), loop=client.loop):
                try:
                    outcome = future.result()
                except distributed.KilledWorker:
                    outcome = Outcome({}, [], "The run killed each Dask worker that tried it.")
                yield *self._futures.pop(future), outcome
        except Exception as error:
            raise GeocvrError(
                f"The Dask cluster failed ({type(error).__name__}: {error}). Check that it is "
                "running, and that its workers have this version of geocvr."
            ) from error

    def close(self) -> None:
        """Cancel the runs that are left, and free the inputs. The client stays open."""
        if self._sent and self._client.status == "running":
            with suppress(Exception):  # a cluster that has failed has been reported already
                self._client.cancel(list(self._futures))
                self._client.unregister_worker_plugin(self._inputs.name)


def _run(name: str, payload: bytes, seed: int) -> Outcome:
    return run_serialized(
        cast(_Inputs, distributed.get_worker().plugins[name]).shared, payload, seed
    )
