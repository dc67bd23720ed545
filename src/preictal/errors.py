"""The one exception that stands for a user's mistake."""

import errno
from collections.abc import Iterable


class PreictalError(Exception):
    """Bad input or settings. The message names the file or setting, the cause and the mend.

    The command line prints it without a traceback.
    """


def require(condition: object, message: str) -> None:
    """Raise `PreictalError` unless the condition holds."""
    if not condition:
        raise PreictalError(message)


def few(names: Iterable[str], most: int = 8) -> str:
    """The first of some names, for a message or a note."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def raise_if_passing(error: Exception) -> None:
    """Raise an `OSError` where the fault is the system's, such as a lost mount, and not that of a file's content.

    Bad content is left out for good. A passing fault must stop the run instead, so that it can be resumed.
    """
    if isinstance(error, MemoryError):
        raise OSError(errno.ENOMEM, "Out of memory") from error
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # a damaged offset gives EINVAL
        raise error
