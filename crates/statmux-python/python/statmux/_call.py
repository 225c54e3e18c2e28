"""From Python values to the text that the command and the model file take.

`str` of a float, NumPy's too, is the shortest decimal that reads back as it, so 0.4 arrives as 2/5.
"""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._errors import AccuracyWarning, InputError, TraceWarning

Quantity: TypeAlias = int | float | str | Fraction | Decimal | timedelta | np.number[Any]
"""A number, or text with a unit, such as "64 kb/s"."""
Grid: TypeAlias = Quantity | Iterable[Quantity]
"""One quantity or several. Text may also be a list or a range, such as "0:100 ms:10 ms"."""
Path: TypeAlias = str | os.PathLike[str]

_NOT_PLAIN = re.compile(r"[^\w ./+-]")
# A model needs four levels, and a list that holds itself has no end.
_DEEPEST = 16


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes)) and np.iterable(value)


def single(value: object) -> str:
    """One value, as it would be typed."""
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 'ns')} ns"
    if isinstance(value, timedelta):
        return f"{value // timedelta(microseconds=1)} us"
    if isinstance(value, (bytes, os.PathLike)):
        return os.fsdecode(value)
    if type(value) is int:
        # `str` alone refuses a number of over 4300 digits.
        return str(Decimal(value))
    return str(value)


def items(values: Any) -> Iterable[str]:
    """Each of several values, as it would be typed."""
    if isinstance(values, np.ndarray) and (values.dtype == np.float64 or values.dtype.kind in "iu"):
        # Python's own numbers print several times as fast as NumPy's.
        return map(str, values.tolist())
    return map(single, values)


def toml(value: Any, depth: int = 0) -> str:
    """A value of a model file, in which all text stays text."""
    if depth > _DEEPEST:
        raise InputError("a value is nested too deeply; a model needs only lists of dictionaries")
    if isinstance(value, Mapping):
        pairs = (
            f"{toml(str(key))} = {toml(part, depth + 1)}" for key, part in value.items() if part is not None
        )
        return "{" + ", ".join(pairs) + "}"
    if _is_list(value):
        # The rows of an `np.matrix` are matrices again.
        parts = np.asarray(value) if isinstance(value, np.ndarray) else value
        return "[" + ", ".join(toml(part, depth + 1) for part in parts) + "]"
    return '"' + _NOT_PLAIN.sub(lambda found: f"\\U{ord(found[0]):08X}", single(value)) + '"'


def _flag(name: str, value: Any) -> list[str]:
    flag = "--" + name.rstrip("_").replace("_", "-")
    if isinstance(value, (bool, np.bool_)):
        return [flag] if value else []
    if isinstance(value, (str, float)):
        return [f"{flag}={value}"]
    if isinstance(value, Mapping):
        return [f"{flag}={key}={_swept(values)}" for key, values in value.items()]
    if not _is_list(value):
        return [f"{flag}={single(value)}"]
    # Without the space, "1,050" could be one number.
    return [f"{flag}={(',' if name == 'measures' else ', ').join(items(value))}"]


def _swept(values: Any) -> str:
    if not _is_list(values):
        return single(values)
    return ", ".join(toml(value) if _is_list(value) else single(value) for value in values)


def call(
    command: str,
    keywords: Mapping[str, object],
    operands: list[str],
    model: _native.Model | None = None,
    content: bytes | None = None,
) -> _native.Answer:
    """Answers a command, and warns the caller of the public function that called this."""
    words = ["statmux", command]
    for name, value in keywords.items():
        if value is not None:
            words += _flag(name, value)
    try:
        answer = _native.call([*words, "--", *map(single, operands)], model, content)
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object!r} is not valid text") from None
    if shortfall := answer.shortfall():
        warnings.warn(shortfall, AccuracyWarning, stacklevel=3)
    for note in answer.notes:
        if note.startswith("warning: "):
            warnings.warn(note.removeprefix("warning: "), TraceWarning, stacklevel=3)
    return answer
