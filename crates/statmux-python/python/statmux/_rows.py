"""Results: one row for each number, with the columns of `--format csv`."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from . import _native, _plot
from ._errors import InputError

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

Floats: TypeAlias = NDArray[np.float64]
Selection: TypeAlias = str | slice | Sequence[int] | NDArray[np.bool_] | NDArray[np.integer[Any]]

_WORDS = ("measure", "precision", "note", "method")
_MOST_SHOWN = 200


def _log10(text: str | None) -> float:
    """Of the size of a decimal, at any exponent."""
    mantissa, _, exponent = (text or "nan").partition("e")
    size = abs(float(mantissa))
    return math.log10(size) + int(exponent or 0) if size else -math.inf


@dataclass(frozen=True)
class Row:
    """One measure at one place. A number that the row lacks is NaN, and anything else is `None`."""

    measure: str
    level: float
    time: float
    probability: float
    node: int | None
    class_: int | None
    value: float
    decimal: Decimal | None
    """The value with every digit, at any exponent."""
    log10: float
    rel_error: float
    lower: float
    upper: float
    precision: str | None
    note: str | None


class _Saved:
    """What a pickle keeps of an answer: its cells, and the table and the plot of the whole and of each measure."""

    def __init__(self, rows: Rows) -> None:
        self.notes = rows.notes
        self._cells = {name: rows._texts(name) for name in rows.columns}
        parts = {None: rows} | {tuple(rows._where(name).tolist()): rows[name] for name in set(rows.measure)}
        # A plan's own plot would cost thirty more solves, so each part is drawn from its rows alone.
        self._views = {
            key: (repr(part), part._answer.panels(part._numbers().tolist())) for key, part in parts.items()
        }

    def record_count(self) -> int:
        return len(self._cells["measure"])

    def column_names(self) -> list[str]:
        return list(self._cells)

    def texts(self, name: str) -> list[str | None]:
        return self._cells[name]

    def floats(self, name: str) -> bytes:
        def number(text: str | None) -> float:
            try:
                return float(text or "nan")
            except ValueError:
                return math.nan

        return np.array([number(text) for text in self._cells[name]], dtype=np.float64).tobytes()

    def _view(self, records: list[int] | None) -> tuple[str, list[_plot.Panel]] | None:
        is_whole = records is None or records == list(range(self.record_count()))
        return self._views.get(None if is_whole else tuple(records or ()))

    def table(self, records: list[int] | None) -> str:
        view = self._view(records)
        lines = [self._cells, *([cells[at] or "" for cells in self._cells.values()] for at in records or ())]
        return view[0] if view else "\n".join(",".join(line) for line in lines)

    def panels(self, records: list[int] | None) -> list[_plot.Panel]:
        view = self._view(records)
        return view[1] if view else []


class Rows:
    """The rows of an answer.

    `rows["overflow"]` has those of one measure, `rows[0]` is a `Row`, and a slice or a mask selects as in NumPy.
    Each column is an array, in which an empty cell is NaN.
    """

    def __init__(self, answer: _native.Answer | _Saved, records: NDArray[np.intp] | None = None) -> None:
        self._answer = answer
        self._records = records
        self._text_columns: dict[str, list[str | None]] = {}

    def _numbers(self) -> NDArray[np.intp]:
        return np.arange(len(self)) if self._records is None else self._records

    def _listed(self) -> list[int] | None:
        return None if self._records is None else list(self._records.tolist())

    def _texts(self, name: str) -> list[str | None]:
        if name not in self._text_columns:
            empty: list[str | None] = [None]
            texts = self._answer.texts(name) if name in self.columns else empty * self._answer.record_count()
            records = self._listed()
            self._text_columns[name] = texts if records is None else [texts[at] for at in records]
        return self._text_columns[name]

    def _floats(self, name: str) -> Floats:
        if name not in self.columns:
            return np.full(len(self), np.nan)
        floats = np.frombuffer(self._answer.floats(name), dtype=np.float64)
        return floats.copy() if self._records is None else floats[self._records]

    def _where(self, measure: str) -> NDArray[np.intp]:
        return np.flatnonzero([name == measure for name in self._texts("measure")])

    @property
    def columns(self) -> list[str]:
        """The names of the columns, a swept key among them."""
        return self._answer.column_names()

    def column(self, name: str) -> NDArray[Any]:
        """One of the `columns`: floats if it holds numbers, and otherwise objects."""
        if name not in self.columns:
            raise KeyError(f"there is no column {name!r}; there are {', '.join(self.columns)}")
        floats = self._floats(name)
        texts = self._texts(name) if np.isnan(floats).any() else []
        if name == "agrees":
            return np.array([text and text == "true" for text in texts], dtype=object)
        if name in _WORDS or any(
            text and math.isnan(number) for text, number in zip(texts, floats, strict=False)
        ):
            return np.array(self._texts(name), dtype=object)
        return floats

    @property
    def measure(self) -> NDArray[Any]:
        """The name of each row's measure."""
        return self.column("measure")

    @property
    def level(self) -> Floats:
        """A size, or for the tail of a delay a time."""
        return self._floats("level")

    @property
    def time(self) -> Floats:
        """In a transient."""
        return self._floats("time")

    @property
    def probability(self) -> Floats:
        """Of a quantile."""
        return self._floats("probability")

    @property
    def node(self) -> Floats:
        """Of a tandem, from 1."""
        return self._floats("node")

    @property
    def class_(self) -> Floats:
        """From 1."""
        return self._floats("class")

    @property
    def value(self) -> Floats:
        """The nearest float, which is 0 below about 1e-323; see `log10` and `decimal`."""
        return self._floats("value")

    @property
    def rel_error(self) -> Floats:
        """Never below the relative error of the value."""
        return self._floats("rel_error")

    @property
    def lower(self) -> Floats:
        """In a bracketed row, the truth is not below it."""
        return self._floats("lower")

    @property
    def upper(self) -> Floats:
        """In a bracketed row, the truth is not above it."""
        return self._floats("upper")

    @property
    def log10(self) -> Floats:
        """log₁₀ of the size of each value. It holds 1e-5000 too."""
        return np.array([_log10(text) for text in self._texts("value")], dtype=np.float64)

    @property
    def decimal(self) -> list[Decimal | None]:
        """Each value with every digit."""
        return [None if text is None else Decimal(text) for text in self._texts("value")]

    @property
    def precision(self) -> NDArray[Any]:
        """The arithmetic that gave each row: "f64", or a number of bits."""
        return self.column("precision")

    @property
    def note(self) -> NDArray[Any]:
        """Such as "bracket" or "unstable"; mostly `None`."""
        return self.column("note")

    @property
    def notes(self) -> list[str]:
        """What the command would write to standard error, such as how a trace was read."""
        return self._answer.notes

    def __len__(self) -> int:
        return self._answer.record_count() if self._records is None else len(self._records)

    def _row(self, index: int) -> Row:
        def text(name: str) -> str | None:
            return self._texts(name)[index]

        def number(name: str) -> float:
            return float(text(name) or "nan")

        def whole(name: str) -> int | None:
            return int(text(name) or 0) or None

        value = text("value")
        return Row(
            measure=text("measure") or "",
            level=number("level"),
            time=number("time"),
            probability=number("probability"),
            node=whole("node"),
            class_=whole("class"),
            value=number("value"),
            decimal=None if value is None else Decimal(value),
            log10=_log10(value),
            rel_error=number("rel_error"),
            lower=number("lower"),
            upper=number("upper"),
            precision=text("precision"),
            note=text("note"),
        )

    @overload
    def __getitem__(self, key: int) -> Row: ...
    @overload
    def __getitem__(self, key: Selection) -> Rows: ...
    def __getitem__(self, key: int | Selection) -> Row | Rows:
        if isinstance(key, (int, np.integer)):
            return self._row(int(key))
        if not isinstance(key, str):
            return Rows(self._answer, self._numbers()[key])
        if key not in self:
            raise KeyError(
                f"no row has the measure {key!r}; there are {', '.join(dict.fromkeys(self.measure))}"
            )
        return Rows(self._answer, self._numbers()[self._where(key)])

    def __contains__(self, measure: object) -> bool:
        return measure in self._texts("measure")

    def __iter__(self) -> Iterator[Row]:
        return map(self._row, range(len(self)))

    def __reduce__(self) -> tuple[type[Rows], tuple[_Saved]]:
        return type(self), (_Saved(self),)

    def __repr__(self) -> str:
        return self._answer.table(self._listed())

    def _repr_html_(self) -> str:
        used = [name for name in self.columns if any(self._texts(name))]

        def line(tag: str, cells: Sequence[str | None]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell or '')}</{tag}>" for cell in cells) + "</tr>"

        shown = range(min(len(self), _MOST_SHOWN))
        body = "".join(line("td", [self._texts(name)[at] for name in used]) for at in shown)
        rest = f"<p>The first {len(shown)} of {len(self)} rows.</p>" if len(self) > len(shown) else ""
        return f"<table><thead>{line('th', used)}</thead><tbody>{body}</tbody></table>{rest}"

    def to_pandas(self) -> pandas.DataFrame:
        """A frame with the columns of `--format csv`. It needs pandas."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas; run `pip install pandas`") from error
        return pandas.DataFrame({name: self.column(name) for name in self.columns})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws what `--plot` would with matplotlib, and returns the axes.

        Each measure has a panel. Only the first is drawn on a given `ax`; otherwise the rest stand beside it.
        """
        panels = self._answer.panels(self._listed())
        if not panels:
            raise InputError("these rows have nothing to draw; ask for several levels or times, or a sweep")
        return _plot.draw(panels, ax)


class Verification(Rows):
    """The rows of `verify`, then those of its checks. The column "method" tells them apart."""

    @property
    def agrees(self) -> bool:
        """Whether every check agrees."""
        return "false" not in self._texts("agrees")
