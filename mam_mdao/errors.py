"""The errors that reach users as a message, without a traceback."""


class InputError(ValueError):
    """The case, a file or an option is wrong. The message names the place and the fix."""


class SolveError(RuntimeError):
    """A linear solve failed or did not converge, so its result cannot be used."""
