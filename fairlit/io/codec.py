"""Convert values to JSON and back. Decoding builds only plain data and the allowed classes."""

import datetime
import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from fairlit.inputs.columns import TEXT
from fairlit.io.state import check_attributes, restore, state_of

_ARRAY_TYPE = re.compile(
    r"bool|u?int(8|16|32|64)|float(16|32|64)|str|bytes|object|(datetime|timedelta)64\[\w+\]"
)
_COLUMN_TYPE = re.compile(r"str|string|boolean|U?Int(8|16|32|64)|Float(32|64)")
_SEQUENCES = {"tuple": tuple, "set": set, "frozenset": frozenset}
# Other types that a category's levels can have: the class, and its conversions to and from text.
_AS_TEXT: dict[str, tuple[type, Any, Any]] = {
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "Decimal": (Decimal, str, Decimal),
    "Timedelta": (pd.Timedelta, pd.Timedelta.isoformat, pd.Timedelta),
    "timedelta": (datetime.timedelta, lambda v: pd.Timedelta(v).isoformat(), pd.Timedelta),
    "Timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    **{
        kind.__name__: (kind, kind.isoformat, kind.fromisoformat)
        for kind in (datetime.date, datetime.time, datetime.datetime)
    },
}


def encode(value: Any, names: Mapping[type, str], where: str = "model") -> Any:
    """Return `value` as plain JSON data. `names` lists the classes that may be stored."""

    def inner(part: Any, step: str = "") -> Any:
        return encode(part, names, where + step)

    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if kind is float:
        return value if math.isfinite(value) else {"type": "float", "value": repr(value)}
    if kind is list:
        return [inner(item) for item in value]
    if kind in _SEQUENCES.values():
        items = value if kind is tuple else sorted(value, key=repr)
        return {"type": kind.__name__, "items": [inner(item) for item in items]}
    if kind is dict:
        return {"type": "dict", "items": [[inner(k), inner(v)] for k, v in value.items()]}
    if kind is range:
        return {"type": "range", "items": [value.start, value.stop, value.step]}
    if value is pd.NA:
        return {"type": "NA"}
    if kind is _AS_TEXT.get(kind.__name__, (None,))[0]:
        return {"type": kind.__name__, "value": _AS_TEXT[kind.__name__][1](value)}
    if kind is pd.Interval:
        return {"type": "Interval", "items": inner([value.left, value.right, value.closed])}
    if kind is pd.Period:
        return {"type": "Period", "items": [value.ordinal, value.freqstr]}
    if kind in names:
        stored = {k: inner(v, f".{k}") for k, v in state_of(value).items()}
        return {"type": "object", "class": names[kind], "state": stored}
    if isinstance(value, np.ndarray | np.generic):
        dtype = {"U": "str", "S": "bytes"}.get(value.dtype.kind, value.dtype.name)
        if _ARRAY_TYPE.fullmatch(dtype):
            # The memory order decides the order of sums, and so the last bit of a prediction.
            order: Any = "F" if np.isfortran(np.asarray(value)) else "C"
            flat = value.ravel(order)
            return {
                "type": "array" if isinstance(value, np.ndarray) else "scalar",
                "dtype": dtype,
                "shape": list(value.shape),
                "order": order,
                "items": inner(
                    (flat.astype(np.int64) if flat.dtype.kind in "mM" else flat).tolist()
                ),
            }
    if kind is np.random.RandomState:
        return {"type": "RandomState", "state": inner(value.get_state())}
    if kind is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
        return {"type": "Generator", "state": inner(value.bit_generator.state)}
    if isinstance(value, pd.Categorical):
        parts = {"categories": inner(value.categories), "codes": inner(value.codes)}
        return {"type": "categorical", **parts, "ordered": value.ordered}
    if isinstance(value, pd.api.extensions.ExtensionArray) and _COLUMN_TYPE.fullmatch(
        str(value.dtype)
    ):
        items = value.to_numpy(dtype=object, na_value=None).tolist()
        return {"type": "column", "dtype": str(value.dtype), "items": inner(items)}
    if isinstance(value, pd.Index):
        levels = [inner(_values(value.get_level_values(k))) for k in range(value.nlevels)]
        return {"type": "index", "names": inner(list(value.names)), "levels": levels}
    if kind is pd.Series:
        parts = {"name": inner(value.name), "index": inner(value.index)}
        return {"type": "series", **parts, "values": inner(_values(value))}
    if kind is pd.DataFrame:
        parts = {"index": inner(value.index), "columns": inner(value.columns)}
        return {"type": "frame", **parts, "values": [inner(_values(c)) for _, c in value.items()]}
    raise TypeError(
        f"Cannot save {where}: it holds a {kind.__name__} from {kind.__module__.split('.')[0]}, "
        "and a model file holds only fairlit's own estimators and plain data, so that opening it "
        "runs no code. Use one of fairlit's estimators there, or store this model with joblib "
        "and open it only where you trust the file."
    )


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def check_outline(data: Any, classes: Mapping[str, Any]) -> None:
    """Check that `data` has only allowed classes, attributes and dtypes, without building any."""
    if isinstance(data, dict):
        if data["type"] == "object":
            if data["class"] not in classes:
                raise ValueError(f"{data['class']!r} is not a class that a model file may hold")
            check_attributes(classes[data["class"]], data["state"])
            data = data["state"]
        elif data["type"] in ("array", "scalar"):
            if not _ARRAY_TYPE.fullmatch(data["dtype"]):
                raise ValueError(f"unknown kind of array {data['dtype']!r}")
            data = {"items": data["items"]}
        data = list(data.values())
    for part in data if isinstance(data, list) else ():
        if isinstance(part, dict | list):
            check_outline(part, classes)


def _check_flat(items: list[Any], dtype: str) -> None:
    """Refuse items that would take too much memory, as numpy pads strings to the longest."""
    if dtype != "object" and not set(map(type, items)) <= {bool, int, float, str, bytes}:
        raise ValueError(f"an array of {dtype} holds something else")
    lengths = [len(str(item)) for item in items] if dtype in ("str", "bytes") else []
    if len(lengths) * max(lengths, default=0) > 32 * (sum(lengths) + len(lengths)) + 4096:
        raise ValueError("an array of text would expand past the limit")


def decode(data: Any, classes: Mapping[str, Any], version: int | None = None) -> Any:
    """Invert `encode`, building only `classes`; data of an older `version` are migrated."""
    if isinstance(data, list):
        return [decode(item, classes, version) for item in data]
    if not isinstance(data, dict):
        return data

    def part(key: str) -> Any:
        value = decode(data[key], classes, version)
        # A range takes a few bytes in the file, but could expand to any number of items.
        inside = value if isinstance(value, list) and key in ("levels", "values") else []
        if key != "name" and any(isinstance(v, range) for v in (value, *inside)):
            raise ValueError(f"{key!r} cannot be a range")
        return value

    match data["type"]:
        case "float":
            return float(data["value"])
        case "tuple" | "set" | "frozenset" as kind:
            return _SEQUENCES[kind](part("items"))
        case "dict":
            return dict(part("items"))
        case "range":
            return range(*data["items"])
        case str(kind) if kind in _AS_TEXT:
            return _AS_TEXT[kind][2](data["value"])
        case "Interval":
            return pd.Interval(*part("items"))
        case "Period":
            return pd.Period(ordinal=data["items"][0], freq=data["items"][1])
        case "NA":
            return pd.NA
        case "object":
            state = {key: decode(value, classes, version) for key, value in data["state"].items()}
            if data["class"] not in classes:
                raise ValueError(f"{data['class']!r} is not a class that a model file may hold")
            return restore(classes[data["class"]], state, version)
        case "array" | "scalar" as kind if _ARRAY_TYPE.fullmatch(data["dtype"]):
            items, dtype = part("items"), data["dtype"]
            _check_flat(items, dtype)
            flat = np.fromiter(items, object) if dtype == "object" else np.array(items, dtype)
            array = flat.reshape(data["shape"], order=data["order"])
            return array if kind == "array" else array[()]
        case "RandomState":
            legacy = np.random.RandomState()
            legacy.set_state(part("state"))
            return legacy
        case "Generator":
            generator = np.random.Generator(np.random.PCG64())
            generator.bit_generator.state = part("state")
            return generator
        case "categorical":
            return pd.Categorical.from_codes(part("codes"), part("categories"), data["ordered"])
        case "column" if _COLUMN_TYPE.fullmatch(data["dtype"]):
            return pd.array(part("items"), dtype=TEXT if data["dtype"] == "str" else data["dtype"])
        case "index":
            levels, names = part("levels"), part("names")
            if len(levels) > 1:
                return pd.MultiIndex.from_arrays(levels, names=names)
            return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0], tupleize_cols=False)
        case "series":
            values = part("values")
            return pd.Series(values, part("index"), dtype=values.dtype, name=part("name"))
        case "frame":
            index = part("index")
            columns = {j: pd.Series(v, dtype=v.dtype) for j, v in enumerate(part("values"))}
            frame = pd.DataFrame(columns, index=pd.RangeIndex(len(index)))
            return frame.set_axis(index).set_axis(part("columns"), axis="columns")
    raise ValueError(f"unknown kind of value {data['type']!r} {data.get('dtype', '')}".strip())
