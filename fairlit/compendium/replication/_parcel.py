"""Send what a notebook defines to a worker, so that any failure is an ordinary error."""

import io
import pickle
import sys
from collections.abc import Callable
from functools import cached_property, lru_cache, reduce, singledispatch
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

MEMOISED = type(lru_cache(print))


class Parcel:
    """A value that is pickled once, and that each batch of tasks unpickles when it first needs it.

    If joblib or Dask unpickled it, a failure would take the worker down before its task began.
    """

    def __init__(self, value: Any, *, travels: bool) -> None:
        if not travels:
            self.contents = value
            return
        try:
            _Pickler(stream := io.BytesIO()).dump(value)
        except Exception as error:
            raise pickle.PicklingError(
                f"The experiment uses something that cannot be sent to a worker: {error}. Make "
                "that inside the experiment, or pass n_jobs=1."
            ) from error
        self.pickled = np.frombuffer(stream.getbuffer(), np.uint8)  # joblib shares a large array

    @cached_property
    def contents(self) -> Any:
        """The value."""
        try:
            return pickle.loads(self.pickled.data)
        except Exception as error:
            raise RuntimeError(
                f"A worker could not load the experiment: {type(error).__name__}: {error}. It "
                "needs the same Python and the same modules as the notebook."
            ) from error


def importable(value: Any) -> bool:
    """Return whether another process would find this very function or class by its name."""
    home, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(home, str) and isinstance(name, str)) or home == "__main__":
        return False
    return (
        reduce(lambda at, part: getattr(at, part, None), name.split("."), sys.modules.get(home))
        is value
    )


def recipe(value: Any) -> tuple[Callable[..., Any], tuple[Any, ...]] | None:
    """Return how to make one of functools' wrappers again. cloudpickle cannot copy them."""
    if isinstance(value, MEMOISED):
        return _memoised, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, cached_property):
        return _property, (value.func, value.attrname)
    if isinstance(value, FunctionType) and {"registry", "dispatch"} <= vars(value).keys():
        return _dispatching, (dict(vars(value)["registry"]),)
    return None


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if (steps := recipe(value)) and not importable(value):
            return steps
        return super().reducer_override(value)


def _memoised(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _property(function: Callable[[Any], Any], name: str) -> Any:
    wrapper = cached_property(function)
    wrapper.attrname = name
    return wrapper


def _dispatching(registry: dict[type, Callable[..., Any]]) -> Any:
    wrapper = singledispatch(registry[object])
    for kind, function in registry.items():
        wrapper.register(kind, function)
    return wrapper
