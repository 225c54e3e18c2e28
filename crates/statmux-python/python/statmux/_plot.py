"""The command's charts, drawn by matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Points: TypeAlias = list[tuple[float, float]]
Curve: TypeAlias = tuple[str, Points, Points, list[tuple[float, list[float]]], bool]
"""Its name, points, intervals and band, and whether it accompanies the curve before it."""
Scale: TypeAlias = tuple[str, bool]
"""Its label, and whether coordinates are log₁₀ of the values."""
Panel: TypeAlias = tuple[Scale, Scale, list[Curve]]

# Past this many decades, matplotlib's own logarithmic axis would leave the range of a float.
_MOST_DECADES = 250


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _draw_panel(ax: Axes, panel: Panel) -> None:
    *scales, curves = panel
    points = np.array([point for curve in curves for point in curve[1]], dtype=np.float64).reshape(-1, 2)
    as_powers = []
    for (label, logarithmic), name, values in zip(scales, "xy", points.T, strict=True):
        fits = bool(np.all(np.abs(values[np.isfinite(values)]) < _MOST_DECADES))
        as_powers.append(logarithmic and fits)
        text = f"log₁₀ {label}" if logarithmic and not fits else label
        ax.set(**{f"{name}label": _literal(text), f"{name}scale": "log" if as_powers[-1] else "linear"})

    def placed(coordinates: Any, axis: int) -> NDArray[np.float64]:
        values = np.array(coordinates, dtype=np.float64)
        values[~np.isfinite(values)] = np.nan
        return 10.0**values if as_powers[axis] else values

    colour = None
    for name, line, intervals, band, companion in curves:
        xs, ys = (placed([point[axis] for point in line], axis) for axis in (0, 1))
        style = "o" if intervals or len(line) == 1 else "--" if companion else "-"
        # The legend would leave out a name that starts with an underscore.
        label = _literal(f" {name}" if name.startswith("_") else name)
        colour = ax.plot(xs, ys, style, color=colour if companion else None, label=label)[0].get_color()
        if intervals:
            lows, highs = placed(intervals, 1).T
            ax.vlines(xs, lows, highs, colors=[colour])
        if band:
            lows, highs = placed([ends for _, ends in band], 1).T
            ax.fill_between(
                placed([x for x, _ in band], 0), lows, highs, color=colour, alpha=0.2, linewidth=0
            )
    ax.grid(visible=True, alpha=0.3)
    ax.legend()


def draw(panels: list[Panel], ax: Axes | None) -> Axes:
    """Draws the first panel on `ax`, or all of them on a new figure. Returns the axes of the first."""
    axes = [] if ax is None else [ax]
    if not axes:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plot needs matplotlib; run `pip install matplotlib`") from error
        figure = pyplot.figure(figsize=(6.4 * len(panels), 4.4), layout="constrained")
        axes = [figure.add_subplot(1, len(panels), place + 1) for place in range(len(panels))]
    for each, panel in zip(axes, panels, strict=False):
        _draw_panel(each, panel)
    return axes[0]
