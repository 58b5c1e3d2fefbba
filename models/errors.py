"""The two kinds of error that a person is shown. Anything else is a bug."""

from pydantic import ValidationError

_FAULTS_SHOWN = 3


class InputError(ValueError):
    """What the user supplied cannot be used. The text names the place and the cause."""


class ServiceError(RuntimeError):
    """A server or the machine failed us. The text says which, and what to try."""


class Unavailable(ServiceError):
    """There is no true answer for now, but there may be one later."""


def describe_invalid(error: ValidationError, *, skip_levels: int = 0) -> str:
    """One line of `field: cause`, without the values, which may be huge or secret."""
    faults = [
        ": ".join(filter(None, (".".join(map(str, fault["loc"][skip_levels:])), fault["msg"][:200])))
        for fault in error.errors(include_url=False, include_input=False)[:_FAULTS_SHOWN]
    ]
    return "; ".join(faults)
