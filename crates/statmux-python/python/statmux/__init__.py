"""Many bursty sources share one link: how much buffer and capacity do they need?

>>> import statmux
>>> rows = statmux.example("voice").solve(at="20 ms", measures="delay_tail")
>>> round(rows[0].value, 5)
0.00669

Keywords are the flags of the `statmux` command, with `_` for `-`. Results are in bits (or cells or packets)
and seconds.
"""

from ._errors import AccuracyWarning, Error, InputError, LimitError, TraceWarning, UnstableError
from ._model import Model, example, examples
from ._native import VERSION as __version__
from ._rows import Row, Rows, Verification
from ._trace import Fitted, fit, replay

__all__ = [
    "AccuracyWarning",
    "Error",
    "Fitted",
    "InputError",
    "LimitError",
    "Model",
    "Row",
    "Rows",
    "TraceWarning",
    "UnstableError",
    "Verification",
    "__version__",
    "example",
    "examples",
    "fit",
    "replay",
]
