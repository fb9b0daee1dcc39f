"""The errors that pstray raises, and the pieces their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the fix."""


class SolverError(RuntimeError):
    """A solver ended without an answer that can be trusted."""


class StorageError(RuntimeError):
    """Results could not be written. What was stored before is intact."""


class OutOfTime(Exception):
    """The time limit passed."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cut short after `most`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the known word nearest to `word`, or with the known words where none is near."""
    choices = list(known)
    nearest = get_close_matches(word, choices, n=1, cutoff=0.4)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {listing(choices, 12)}."
