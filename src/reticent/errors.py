"""The two ways a command can fail. Each message names the place and the cause."""


class ReticentError(Exception):
    """Base of every error that Reticent reports without a traceback."""

    exit_status = 1


class InputError(ReticentError, ValueError):
    """A scenario, file or option is wrong. Nothing has been started."""

    exit_status = 2


class RunError(ReticentError, RuntimeError):
    """The input was fine, but the run could not start or go on."""
