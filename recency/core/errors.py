"""The exception that users are meant to read."""


class RecencyError(Exception):
    """Bad input or a refused request. The message names the cause, and nothing was changed."""
