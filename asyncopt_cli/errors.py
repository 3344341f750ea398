"""The errors that reach the user as a message and not as a traceback."""


class InputError(ValueError):
    """A spec, data file or argument is wrong. The message names the place, the cause and a fix."""


class RunError(RuntimeError):
    """A run could not go on for a known reason, such as the loss of a worker process."""
