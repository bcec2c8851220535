"""The two kinds of error that reach a user as a message, never as a traceback."""


class InputError(Exception):
    """A file, option or address that the user gave cannot be used. Exit status 2."""


class RunError(Exception):
    """The input was valid, but the work failed. Exit status 1."""
