"""fairlit's warnings and errors, so that each kind can be filtered or caught on its own."""

import inspect
import warnings


def warn(message: str, category: type[Warning]) -> None:
    """Give a warning that points at the caller's own line, however deep in fairlit it arose."""
    frame, level = inspect.currentframe(), 1
    inside = ("fairlit", "sklearn", "joblib", "contextlib")
    while frame and frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in inside:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class FairlitWarning(UserWarning):
    """Base class of fairlit's warnings."""


class DataWarning(FairlitWarning):
    """Something in the table was imputed, left out or treated as missing."""


class GroupsWarning(FairlitWarning):
    """The estimated groups are doubtful: not identified, nearly empty or poorly separated."""


class SeparationWarning(FairlitWarning):
    """The predictors separate the outcome, so only the ridge keeps the coefficients finite."""


class GapWarning(FairlitWarning):
    """A requested bound on the gap could not be reached."""


class AuditWarning(FairlitWarning):
    """The known rows may mislead: they shaped the model, or do not look like a random sample."""


class UndefinedMetricWarning(FairlitWarning):
    """A metric has no value on these rows and is reported as NaN."""


class UnidentifiedError(ValueError):
    """The proxies cannot determine the mixture. `reason` says why, and `remedy` what to do."""

    def __init__(self, reason: str, remedy: str) -> None:
        super().__init__(reason, remedy)
        self.reason, self.remedy = reason, remedy

    def __str__(self) -> str:
        return f"The groups are not identified. {self.reason} {self.remedy}"
