"""What all readers share: their error, and the newest format version that they know."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

NEWEST_VERSION = 3


class FormatError(ValueError):
    """A file is damaged, is of another kind, or was written by a newer release. The message starts with its path."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns what goes wrong with a file's content into a FormatError that names the file."""
    try:
        yield
    except FormatError:
        raise
    except KeyError as error:
        raise FormatError(f"{path}: the file is damaged: it lacks {error}") from error
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise FormatError(f"{path}: the file is damaged: {error}") from error


def check_version(path: Path, version: int) -> None:
    if version > NEWEST_VERSION:
        raise FormatError(f"{path}: format version {version} is newer than this package reads (up to {NEWEST_VERSION}); upgrade cdfgnn")


def listed(names: Iterable[str], most: int = 8) -> str:
    """Quotes the first few distinct names, and counts the rest."""
    quoted = [f'"{name}"' for name in dict.fromkeys(names)]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
