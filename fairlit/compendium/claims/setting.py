"""The parameters that a run records, and where they depart from a given setting."""

import ast
import inspect
import json
from collections.abc import Iterable, Mapping
from hashlib import sha256
from textwrap import dedent
from typing import Any

import pandas as pd

from fairlit.compendium.claims._edits import accepted

PARAMETERS = "parameters"  # the recorded table that holds a run's values
# These change no claim's setting. They tell one run from another, and give its Monte Carlo error.
_OF_THE_RUN = (
    *("seed", "n_splits", "baselines", "n_replicates", "n_categorical_replicates"),
    *("n_stability_splits", "n_check", "n_checks"),
)
_EDITS = "edited code"  # the row that lists, for each table, what was edited behind it
_UNSET = "not set"
_CODE = "code "  # the prefix of a function's digest


def parameters_table(names: Iterable[str], variables: Mapping[str, Any]) -> pd.DataFrame:
    """Return the table `PARAMETERS`, with those `names` of a notebook's variables, as JSON."""
    found = [name for name in (*_OF_THE_RUN, *names) if name in variables]
    return pd.DataFrame({"parameter": found, "value": [_text(variables[name]) for name in found]})


def differences(tables: Mapping[str, pd.DataFrame], setting: Mapping[str, Any]) -> dict[str, str]:
    """Return the run's own value for each parameter in which it departs from `setting`.

    The result is empty for a run that recorded no parameters, such as one from version 0.1.0.
    """
    if PARAMETERS not in tables:
        return {}
    run = dict(zip(tables[PARAMETERS]["parameter"], tables[PARAMETERS]["value"], strict=True))
    return {
        name: run.get(name, _UNSET)
        for name, value in setting.items()
        if name not in run or json.loads(run[name]) != json.loads(_text(value))
    }


def _edited(tables: Mapping[str, pd.DataFrame], results: Iterable[str], simulated: bool) -> str:
    """Say what the run edited of the code behind its tables `results`.

    Version 0.2.0 recorded only a digest of the functions that draw `simulated` rows.
    """
    run = dict(tables[PARAMETERS].to_numpy()) if PARAMETERS in tables else {}
    edits = json.loads(run.get(_EDITS, "{}"))
    names = {name for result in results for name in edits.get(result, ())}
    for name in {"draw", "draw_binary", "draw_wide"} & run.keys() if simulated else ():
        if run[name].strip('"').removeprefix(_CODE) not in accepted():
            names.add(f"{name}()")
    return ", ".join(f"an edited {name}" for name in sorted(names))


def described(changed: Mapping[str, str]) -> str:
    """Put `differences` into words."""
    return ", ".join(
        f"an edited {name}()" if value.startswith(f'"{_CODE}') else f"{name} = {value}"
        for name, value in changed.items()
    )


def code_of(function: Any) -> str:
    """Return the text that stands for a function in a setting: a digest of its statements.

    Comments, layout, annotations and the docstring do not affect it.
    """
    try:
        definition: Any = ast.parse(dedent(inspect.getsource(function))).body[0]
        statements = definition.body[ast.get_docstring(definition) is not None :]
    except (OSError, TypeError, SyntaxError, AttributeError):
        return f"{_CODE}unknown"
    text = "\n".join(map(ast.unparse, [*definition.args.defaults, *statements]))
    return _CODE + sha256(text.encode()).hexdigest()[:8]


def _text(value: Any) -> str:
    def plain(other: Any) -> Any:
        if callable(other):
            return code_of(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        return list(other) if isinstance(other, Iterable) else repr(other)

    return json.dumps(value, default=plain, ensure_ascii=False)
