"""A link and its sources, and the questions that can be asked of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from . import _native
from ._call import Grid, Path, Quantity, call, toml
from ._rows import Rows, Verification

Measures: TypeAlias = str | Iterable[str]
Sweep: TypeAlias = str | Mapping[str, Any]


def _fraction(text: str) -> Fraction:
    # `Fraction` alone refuses text of over 4300 digits.
    above, _, below = text.partition("/")
    return Fraction(Decimal(above)) / Fraction(Decimal(below or 1))


class Model:
    """A queue and its sources, from the keys of the model file. A model never changes.

    >>> link = Model(model="mmpp", capacity=2, sources=[{"rate": 1}])
    >>> link.solve(measures="mean")[0].value
    1.0
    """

    __slots__ = ("_native",)
    _native: _native.Model

    def __init__(self, **fields: Any) -> None:
        given = [(key, toml(value)) for key, value in fields.items() if value is not None]
        self._native = _native.Model.from_fields(given)

    @classmethod
    def _of(cls, native: Any) -> Model:
        model = cls.__new__(cls)
        model._native = native
        return model

    @classmethod
    def parse(cls, text: str | bytes) -> Model:
        """The model in the text of a model file."""
        return cls._of(_native.Model.parse(text.encode(errors="replace") if isinstance(text, str) else text))

    @classmethod
    def read(cls, path: Path) -> Model:
        """The model in a file."""
        return cls._of(_native.Model.read(path))

    def to_toml(self) -> str:
        """The text of a model file that reads as this model."""
        return self._native.to_toml()

    def set(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> Model:
        """A model with fields changed, as in `set(count=60)` or `set({"sources.2.count": 5})`.

        A `buffer` of `None` is infinite.
        """
        pairs = [*(changes or {}).items(), *fields.items()]
        texts = [(key, "inf" if key == "buffer" and value is None else toml(value)) for key, value in pairs]
        return self._of(self._native.changed(texts))

    @property
    def kind(self) -> str:
        """The kind of queue, such as "fluid"."""
        return self._native.kind()

    @property
    def capacity(self) -> Fraction:
        """In bits, cells or packets a second."""
        return _fraction(self._native.capacity())

    @property
    def buffer(self) -> Fraction | None:
        """In bits, cells or packets; `None` if it is infinite."""
        size = self._native.buffer()
        return None if size is None else _fraction(size)

    @property
    def mean_rate(self) -> Fraction:
        """The mean input of all the sources."""
        return _fraction(self._native.mean_rate())

    @property
    def load(self) -> Fraction:
        """The mean input ÷ the capacity."""
        return _fraction(self._native.load())

    @property
    def counts(self) -> list[int | None]:
        """The sources in each class; `None` for infinitely many."""
        return self._native.counts()

    @property
    def notes(self) -> list[str]:
        """What was repaired in reading it, such as a generator whose rows missed 0 by rounding."""
        return self._native.notes()

    def solve(
        self,
        *,
        at: Grid | None = None,
        quantile: Grid | None = None,
        measures: Measures | None = None,
        sweep: Sweep | None = None,
        digits: int | None = None,
        precision: int | str | None = None,
        method: str | None = None,
        plot: Path | None = None,
    ) -> Rows:
        """The queue in the long run, at the levels `at`."""
        keywords = {
            "at": at,
            "quantile": quantile,
            "measures": measures,
            "sweep": sweep,
            "digits": digits,
            "precision": precision,
            "method": method,
            "plot": plot,
        }
        return Rows(call("solve", keywords, ["-"], self._native))

    def transient(
        self,
        time: Grid,
        *,
        at: Grid | None = None,
        measures: Measures | None = None,
        sweep: Sweep | None = None,
        digits: int | None = None,
        precision: int | str | None = None,
        method: str | None = None,
        plot: Path | None = None,
    ) -> Rows:
        """The queue at each `time` after the model's initial state."""
        keywords = {
            "time": time,
            "at": at,
            "measures": measures,
            "sweep": sweep,
            "digits": digits,
            "precision": precision,
            "method": method,
            "plot": plot,
        }
        return Rows(call("transient", keywords, ["-"], self._native))

    def plan(
        self,
        unknown: str,
        *,
        overflow: Quantity | None = None,
        loss: Quantity | None = None,
        at: Quantity | None = None,
        delay: Quantity | None = None,
        class_: int | str | None = None,
        for_class: int | str | None = None,
        sweep: Sweep | None = None,
        digits: int | None = None,
        precision: int | str | None = None,
        method: str | None = None,
        plot: Path | None = None,
    ) -> Rows:
        """The least "buffer" or "capacity", or the most "sources", that meet a target.

        The target is a `loss`, or an `overflow` at the level `at` or the time `delay`. `class_` is the class
        whose sources are counted, and `for_class` the one that is held to the target.
        """
        keywords = {
            "overflow": overflow,
            "loss": loss,
            "at": at,
            "delay": delay,
            "class_": class_,
            "for_class": for_class,
            "sweep": sweep,
            "digits": digits,
            "precision": precision,
            "method": method,
            "plot": plot,
        }
        return Rows(call("plan", keywords, [unknown, "-"], self._native))

    def simulate(
        self,
        *,
        at: Grid | None = None,
        time: Grid | None = None,
        quantile: Grid | None = None,
        measures: Measures | None = None,
        seed: int | None = None,
        work: float | None = None,
        plot: Path | None = None,
    ) -> Rows:
        """Estimates by simulation. `rel_error` is the half-width of a 99% interval ÷ the value."""
        keywords = {
            "at": at,
            "time": time,
            "quantile": quantile,
            "measures": measures,
            "seed": seed,
            "work": work,
            "plot": plot,
        }
        return Rows(call("simulate", keywords, ["-"], self._native))

    def verify(
        self,
        *,
        at: Grid | None = None,
        time: Grid | None = None,
        quantile: Grid | None = None,
        measures: Measures | None = None,
        digits: int | None = None,
        precision: int | str | None = None,
        method: str | None = None,
        seed: int | None = None,
        work: float | None = None,
        plot: Path | None = None,
    ) -> Verification:
        """Solves, then checks each row by a second method, at twice the bits, and by simulation."""
        keywords = {
            "at": at,
            "time": time,
            "quantile": quantile,
            "measures": measures,
            "digits": digits,
            "precision": precision,
            "method": method,
            "seed": seed,
            "work": work,
            "plot": plot,
        }
        return Verification(call("verify", keywords, ["-"], self._native))

    def __reduce__(self) -> tuple[Callable[[str], Model], tuple[str]]:
        return type(self).parse, (self.to_toml(),)

    def _fields(self) -> str:
        # A model that has been changed is written afresh, without the comments and the layout of its file.
        return self.set(model=self.kind).to_toml()

    def __eq__(self, other: object) -> bool:
        """Whether the fields are the same as they were written, so that "1 kb" differs from "1000 b"."""
        return self._fields() == other._fields() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._fields())

    def __repr__(self) -> str:
        return f"<statmux.Model: {self._native.heading()}>"


def example(name: str) -> Model:
    """One of the `examples`."""
    return Model._of(_native.Model.example(name))


def examples() -> dict[str, str]:
    """The name of each example, and what it shows."""
    return {name: text.splitlines()[0].removeprefix("# ") for name, text in _native.examples()}
