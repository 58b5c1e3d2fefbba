"""The one failure that a caller can work around."""

from models.errors import ServiceError


class StackUnavailable(ServiceError):
    """This machine cannot have the server at all: no Java, no download, or no Redis program."""
