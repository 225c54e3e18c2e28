"""Measured traffic: fitting a model to it, and replaying it through a queue."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._call import Grid, Path, Quantity, call, items
from ._errors import InputError
from ._model import Measures, Model
from ._rows import Rows

Trace: TypeAlias = Path | IO[bytes] | IO[str] | ArrayLike
"""A path, an open file, a pandas frame, an array of bins, or an array of rows that are a time and a size."""


@dataclass(frozen=True)
class Fitted:
    """A fitted model, and how far it can be trusted."""

    model: Model
    rows: Rows
    """The trace's statistics, and the capacities that the model and a replay need."""
    warnings: list[str]

    def __repr__(self) -> str:
        return repr(self.rows)


def _table(trace: Any) -> NDArray[Any]:
    """An array as rows of one or two numbers."""
    # A file may have gaps and words, which the reader passes over. In an array they are a slip.
    try:
        table = np.asarray(trace)
        is_numeric = table.dtype.kind in "iufO" and np.isfinite(table.astype(np.float64)).all()
    except (ValueError, TypeError, OverflowError):
        is_numeric = False
    if not is_numeric or np.ma.is_masked(trace):
        raise InputError("the trace holds NaN, an infinity, text or a gap; give a number in every place")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] > 2:
        raise InputError(
            "a trace is a path, an array of bins, or an array of rows that are a time and a size"
        )
    return table


def _source(trace: Any, reading: dict[str, object]) -> tuple[list[str], bytes | None, dict[str, object]]:
    """The command's operand, its standard input, and the keywords that say how to read that."""
    if isinstance(trace, (str, os.PathLike)):
        return [os.fsdecode(trace)], None, reading
    if hasattr(trace, "columns") and hasattr(trace, "to_csv"):
        is_timed = trace.index.dtype.kind == "M"
        return ["-"], trace.to_csv(index=is_timed, index_label=trace.index.name or "time").encode(), reading
    if hasattr(trace, "to_frame") and trace.index.dtype.kind == "M":
        return _source(trace.to_frame(trace.name or "value"), reading)
    if isinstance(trace, bytes) or hasattr(trace, "read"):
        content = trace if isinstance(trace, bytes) else trace.read()
        return ["-"], content.encode() if isinstance(content, str) else content, reading
    table = _table(trace)
    known: dict[str, object] = {"delimiter": "comma", "decimal_mark": "point", "size_column": table.shape[1]}
    if table.shape[1] == 2:
        known["time_column"] = 1
    else:
        # A large bin of an array is traffic, and not a spreadsheet's total.
        known["as_is"] = True
    if not reading.get("count_rows") and not _is_rate(reading.get("size_unit")):
        known["values"] = "sizes"
    lines = map(",".join, zip(*map(items, table.T), strict=True))
    return ["-"], "\n".join(lines).encode(), known | reading


def _is_rate(unit: object) -> bool:
    return isinstance(unit, str) and ("/" in unit or unit.lower().endswith("ps"))


def fit(
    trace: Trace | None = None,
    *,
    count: int | None = None,
    load: Quantity | None = None,
    at: Grid | None = None,
    model: str | None = None,
    method: str | None = None,
    minisources: int | None = None,
    mean: Quantity | None = None,
    variance: Quantity | None = None,
    decay: Quantity | None = None,
    output: Path | None = None,
    plot: Path | None = None,
    **reading: object,
) -> Fitted:
    """A model of `count` streams like the trace, or with no trace, of the given moments.

    The further keywords say how to read the trace: `bin`, `interval`, `size_unit` and the command's other flags.
    """
    operands, content, reading = ([], None, reading) if trace is None else _source(trace, reading)
    keywords = {
        "count": count,
        "load": load,
        "at": at,
        "model": model,
        "method": method,
        "minisources": minisources,
        "mean": mean,
        "variance": variance,
        "decay": decay,
        "output": output or "-",
        "plot": plot,
    }
    answer = call("fit", keywords | reading, operands, content=content)
    text, warnings = answer.fitted()
    return Fitted(Model.parse(text or ""), Rows(answer), warnings)


def replay(
    trace: Trace,
    *,
    capacity: Quantity,
    buffer: Quantity | None = None,
    at: Grid | None = None,
    quantile: Grid | None = None,
    measures: Measures | None = None,
    plot: Path | None = None,
    **reading: object,
) -> Rows:
    """The trace itself through a queue that drains at the rate `capacity`. It is read as by `fit`."""
    operands, content, reading = _source(trace, reading)
    keywords = {
        "capacity": capacity,
        "buffer": buffer,
        "at": at,
        "quantile": quantile,
        "measures": measures,
        "plot": plot,
    }
    return Rows(call("replay", keywords | reading, operands, content=content))
