"""Turn what was typed after ``-p`` into the value that a notebook expects."""

import ast
from collections.abc import Callable
from typing import Any

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_SWITCHES = {"yes": True, "on": True, "1": True, "no": False, "off": False, "0": False}


def parse(name: str, text: str, default: Any) -> Any:
    """Read `text` as a value of the same type as the parameter's `default`.

    A list may be written ``a,b``, ``[a, b]`` or as in Python, and one value is a list of one.
    Where the default is text, everything but ``None`` stays text.
    """
    word = text.strip()
    if isinstance(default, str):
        return None if word == "None" else text
    if isinstance(default, bool) and word.lower() in _SWITCHES:
        return _SWITCHES[word.lower()]
    if _holds_text(default) and word != "None":
        inner = word[1:-1] if word[:1] + word[-1:] in ("[]", "()") else word
        return _items(inner, _text)
    value = _read(word)
    if isinstance(default, list | tuple) and isinstance(value, str) and _quoted(word) is None:
        value = _items(word)
    return conform(name, value, default)


def _as_declared(name: str, text: str, default: Any, example: Any) -> Any:
    """`parse`, but keep digits as text where the default is None and `example` is text."""
    value = parse(name, text, default)
    items = value if isinstance(value, list) else [value]
    if default is None and example is not None and any(isinstance(v, int | float) for v in items):
        return parse(name, text, example)
    return value


def _refuse_text(variables: dict[str, Any]) -> None:
    """Bare papermill passes ``-p on false`` and ``-p sizes 1,2`` as text, and "false" is true."""
    numbers = list[int], list[float], list[list[float]]
    for name, kind in variables.get("__annotations__", {}).items():
        if kind in (bool, int, float, *numbers) and isinstance(value := variables.get(name), str):
            written = f"[{value.strip('[]')}]" if kind in numbers else value
            raise TypeError(
                f"Parameter {name!r} is the text {value!r}, but its type is "
                f"{kind if kind in numbers else kind.__name__}. With papermill, pass it as "
                f'-y "{name}: {written}".'
            )


def plain(text: str, default: Any) -> Any:
    """Read one unquoted word of a grid file, which is a parameter's value or an item in it."""
    if text in ("None", "null", "~", ""):
        return None
    if isinstance(default, str) or _holds_text(default):
        return text
    if isinstance(default, bool) and text.lower() in _SWITCHES:
        return _SWITCHES[text.lower()]
    value = _read(text.replace(".inf", "inf") if text.endswith(".inf") else text)
    return value if isinstance(value, int | float | None) else text


def _holds_text(default: Any) -> bool:
    listed = isinstance(default, list | tuple) and len(default) > 0
    return listed and all(isinstance(item, str) for item in default)


def _text(word: str) -> Any:
    if word == "None" or _quoted(word) is not None:
        return _read(word)
    return _items(word[1:-1], _text) if word[0] + word[-1] == "[]" else word


def conform(name: str, value: Any, default: Any) -> Any:
    """Return `value` in the form of `default`, or refuse it. None is always accepted."""
    if value is None or default is None:
        return value
    if isinstance(default, list | tuple):
        items = list(value) if isinstance(value, list | tuple) else [value]
        if default and all(map(_is_number, default)):
            if not all(_is_number(item) or item is None for item in items):
                raise _refusal(name, "a list of numbers", value, default)
            whole = all(isinstance(item, int) for item in default)
            return [conform(name, item, 0 if whole else 0.0) for item in items]
        return items
    if isinstance(default, bool) and not isinstance(value, bool):
        raise _refusal(name, "true or false", value, default)
    if isinstance(default, dict) and not isinstance(value, dict):
        raise _refusal(name, "a dict", value, default)
    if _is_number(default):
        if not _is_number(value):
            raise _refusal(name, "a number", value, default)
        if isinstance(default, int) and isinstance(value, float) and value.is_integer():
            return int(value)  # so that 1e4 can be a count
    return value


def _refusal(name: str, kind: str, value: Any, default: Any) -> ValueError:
    return ValueError(f"Parameter {name!r} takes {kind}, such as {default!r}; got {value!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _quoted(word: str) -> str | None:
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"" else None


def _read(word: str) -> Any:
    if word.lower() in _WORDS:
        return _WORDS[word.lower()]
    try:
        value = ast.literal_eval(word)
    except (ValueError, SyntaxError, TypeError):
        if word.startswith("[") and word.endswith("]"):
            return _items(word[1:-1])
        return float(word) if word in ("inf", "-inf") else word
    return list(value) if isinstance(value, tuple) else value


def _items(text: str, read: Callable[[str], Any] = _read) -> list[Any]:
    """Split at the commas that are outside brackets and quotes, and read each part."""
    parts, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "'\"" and parts[-1].strip()[-1:] in ("", "[", ","):
            quote = character
        elif character in "[]":
            depth += 1 if character == "[" else -1
        elif character == "," and depth == 0:
            parts.append("")
            continue
        parts[-1] += character
    if depth or quote:
        raise ValueError(f"A bracket or a quote is not closed in {text!r}.")
    return [read(part.strip()) for part in parts if part.strip()]
