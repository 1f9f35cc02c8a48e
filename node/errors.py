"""The error that a user can put right."""


class InputError(ValueError):
    """A file, flag or argument is wrong. The message is one line: the cause, then the remedy."""
