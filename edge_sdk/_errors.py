"""The error and the warning that users are meant to see."""


class EdgeError(ValueError):
    """A mistake the user can mend. The message is one line: the cause, then the remedy."""


class DataWarning(UserWarning):
    """Input that was usable, but only under an assumption the message states."""
