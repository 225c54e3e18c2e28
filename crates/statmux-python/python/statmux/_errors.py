"""Exceptions and warnings."""


class Error(ValueError):
    """There is no answer. The message is the command's, and names the cause and the cure."""

    __module__ = "statmux"


class InputError(Error):
    """A model, a trace or a keyword cannot be used."""

    __module__ = "statmux"


class UnstableError(Error):
    """The load is 1 or more, and the buffer is infinite."""

    __module__ = "statmux"


class LimitError(Error):
    """The work is past a limit."""

    __module__ = "statmux"


class AccuracyWarning(UserWarning):
    """Some rows miss the digits asked for. Their `rel_error` says by how much."""

    __module__ = "statmux"


class TraceWarning(UserWarning):
    """A trace was read, but something in it needs a look."""

    __module__ = "statmux"
