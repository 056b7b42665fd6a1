"""The errors and warnings that jaxext raises on purpose."""


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the cause and the way out."""


class DataWarning(UserWarning):
    """Something in the data that deserves a look, but does not stop the analysis."""


class ConvergenceWarning(UserWarning):
    """A fit whose draws should not be trusted yet."""
