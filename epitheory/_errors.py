"""The failures that a caller may want to tell from a mistake in the input."""


class UnsolvedError(Exception):
    """One method cannot answer a sound question, although another may."""


class ConvergenceError(UnsolvedError, RuntimeError):
    """A deterministic solver did not reach its tolerance, so no number is returned."""


class TooLargeError(UnsolvedError, ValueError):
    """A theory's matrix would not fit in memory."""


class ConvergenceWarning(UserWarning):
    """A result has ``converged=False``, and says why in its ``notes``."""
