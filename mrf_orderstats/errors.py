"""The errors and warnings of the package."""


class InputError(ValueError):
    """Base of every error that a change of input mends."""


class ModelError(InputError):
    """A variable, factor or parameter does not define a distribution."""


class QueryError(InputError):
    """Ranks, thresholds, evidence or options do not fit the model."""


class ScheduleError(InputError):
    """An order or a strategy does not fit the model."""


class FormatError(InputError):
    """A file cannot be read or written."""


class TooLargeError(InputError):
    """A job would pass ``memory_limit`` or ``max_work``. Nothing has been allocated."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked."""
