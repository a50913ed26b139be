"""The error that the command line shows without a traceback, and laclust's own warning."""


class LabelsChangedWarning(UserWarning):
    """A cluster bears a label that most of its points did not have.

    The clustering seeks the lowest cost, and the cheapest clusters need not be your classes. If you
    want the classes, set `refine=False`, which stays near the labels, or use `LabelRepair`.
    """


class UserError(Exception):
    """Something the user can put right. The message names the cause and the cure."""


def brief(error: BaseException) -> str:
    """Return a one-line description of an error, to quote in a message."""
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[0][:200]}" if lines else type(error).__name__
