"""Serialize a run's settings, so that each run starts from its own copy of the user's policy."""

import io
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import cloudpickle

from geocvr._core.errors import SettingsError
from geocvr.simulation.settings import Keywords
from geocvr.studies.execution.code_digests import USER_FUNCTIONS, inspect_policy

Shared = list[object]
"""The large inputs of a study, which each worker gets once."""


def serialize(settings: Keywords, shared: Shared, *, local: bool = False) -> bytes:
    """Pickle `settings`. What is in `shared` is stored as its place there.

    The user's own modules go along as they are in memory, if they can: a worker may lack their
    files, or find them edited. With `local`, classes and modules are added to `shared`, since
    unpickling a class where it was pickled would rewrite the user's own.
    """
    for modules in (inspect_policy([settings.get(name) for name in USER_FUNCTIONS]).modules, []):
        file = io.BytesIO()
        try:
            with _by_value(modules):
                _Pickler(file, shared, local).dump(settings)
        except Exception as error:
            failure = error
        else:
            return file.getvalue()
    raise SettingsError(
        f"The policy or matching function cannot be sent to other processes ({failure}). Open "
        "what it needs inside it and keep that in state.memory, or pass workers=1 (--workers 1)."
    ) from failure


def deserialize(payload: bytes, shared: Shared) -> Keywords:
    """Return a new copy of the settings that :func:`serialize` was given."""
    return _Unpickler(payload, shared).load()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Shared, local: bool) -> None:
        super().__init__(file)
        self._shared, self._local = shared, local
        self._places = {id(each): place for place, each in enumerate(shared)}

    def persistent_id(self, value: object) -> int | None:
        if self._local and isinstance(value, type | ModuleType) and id(value) not in self._places:
            self._places[id(value)] = len(self._shared)
            self._shared.append(value)
        return self._places.get(id(value))


class _Unpickler(pickle.Unpickler):
    def __init__(self, payload: bytes, shared: Shared) -> None:
        super().__init__(io.BytesIO(payload))
        self._shared = shared

    def persistent_load(self, place: int) -> Any:
        return self._shared[place]


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    known = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in known]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
