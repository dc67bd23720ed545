"""The one exception that stands for a user's mistake."""

import errno
import os
import traceback
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


class PreictalError(Exception):
    """Bad input or settings. The message names the file or setting, the cause and the mend.

    The command line prints it without a traceback.
    """


def require(condition: object, message: str) -> None:
    """Raise `PreictalError` unless the condition holds."""
    if not condition:
        raise PreictalError(message)


def few(names: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    """The first of some names, for a message or a note."""
    names = list(names)
    return separator.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def printable(text: str) -> str:
    """Users' text without control characters, which a terminal would obey and XML has no place for."""
    with suppress(UnicodeEncodeError):  # an ASCII locale gives a UTF-8 file name as escaped bytes
        text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return "".join(letter if letter.isprintable() else " " for letter in text)


def explained(error: Exception) -> str:
    """The message for any error. One that no check foresaw is told with its kind and its place in the code."""
    if isinstance(error, PreictalError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Check the files for damage, or use a machine with more."
    frames = traceback.extract_tb(error.__traceback__)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return (
        f"Unforeseen {type(error).__name__}{place}: {str(error)[:300]}. Check the input for damage. If it has none, "
        "report this, with the traceback that PREICTAL_DEBUG=1 shows."
    )


def debugging() -> bool:
    """Whether unforeseen errors are to be raised, and not explained."""
    return os.environ.get("PREICTAL_DEBUG", "0") not in ("", "0")


def raise_if_passing(error: Exception) -> None:
    """Raise an `OSError` where the fault is the system's, such as a lost mount, and not that of a file's content.

    Bad content is left out for good. A passing fault must stop the run instead, so that it can be resumed.
    """
    if isinstance(error, MemoryError):
        raise OSError(errno.ENOMEM, "Out of memory") from error
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # a damaged offset gives EINVAL
        raise error
