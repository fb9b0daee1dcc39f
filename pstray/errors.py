"""The errors that pstray raises, and the pieces their messages share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

NOT_ON_ONE_LINE = "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufffe\uffff]"
"""Control characters, line breaks, and the marks that turn the direction of the text after them."""


def one_line(text: str) -> str:
    """Names come from users' files. None may start a line of its own, or steer the terminal."""
    return text if text.isprintable() else re.sub(NOT_ON_ONE_LINE, " ", text)


def keep_on_one_line(frozen: object, *attributes: str) -> None:
    """Mend these tuples of texts, from the `__post_init__` of a frozen dataclass."""
    for attribute in attributes:
        if not "".join(texts := getattr(frozen, attribute) or ()).isprintable():
            object.__setattr__(frozen, attribute, tuple(map(one_line, texts)))


class InputError(ValueError):
    """Bad input. The message names the file, the place and the fix."""

    def __str__(self) -> str:
        return one_line(super().__str__())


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
