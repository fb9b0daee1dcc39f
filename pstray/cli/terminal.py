"""Output, progress, errors and exit codes. Results go to standard output, and all else to standard error."""

import codecs
import errno
import json
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from pstray.errors import InputError, SolverError, StorageError, one_line

if TYPE_CHECKING:
    from pstray.execution.workshop import Progress

_LOG_SECONDS = 15
_CLEAN_UP_SECONDS = 5
_RESUMABLE = b"Stopped. Finished work is stored: the same command goes on from there.\n"
_leaving = threading.Lock()
_SPELLING = "pstray.spell_out"
_SPELLINGS = {
    "μ": "mu",
    "ε": "epsilon",
    "γ": "gamma",
    "κ": "kappa",
    "√": "sqrt",
    "∞": "inf",
    "°": " deg",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "·": "*",
    "\N{MULTIPLICATION SIGN}": "x",
    "\N{MINUS SIGN}": "-",
    "–": "-",
    "…": "...",
    "→": "->",
    "²": "^2",
    "₂": "2",
    "“": '"',
    "”": '"',
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLINGS.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


codecs.register_error(_SPELLING, _spell_out)


def spell_out_signs() -> None:
    """From now on, what a stream cannot encode is spelt out, or else replaced."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_SPELLING)


def columns(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    # Signs are spelt out first, so that the columns stay straight.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    table = [[cell.encode(encoding, _SPELLING).decode(encoding) for cell in row] for row in (header, *rows)]
    widths = [max(len(row[index]) for row in table) for index in range(len(header))]
    return [
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table
    ]


def _jsonable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Terminal:
    quiet: bool
    as_json: bool

    def show(self, lines: Callable[[], Iterable[str]], data: Callable[[], Any]) -> None:
        if self.as_json:
            click.echo(json.dumps(_jsonable(data()), indent=1, default=str))
        elif not self.quiet:
            click.echo("\n".join(map(one_line, lines())))

    def warn(self, text: str) -> None:
        _say(text)

    @contextmanager
    def progress(self) -> Iterator[Callable[["Progress"], None] | None]:
        """A live bar on a terminal, and else a line now and then, as suits a log."""
        # Ray prints its notices to standard output, where they would spoil --json.
        with redirect_stdout(sys.stderr), self._display() as on_progress:
            yield on_progress

    @contextmanager
    def _display(self) -> Iterator[Callable[["Progress"], None] | None]:
        if self.quiet:
            yield None
        elif not sys.stderr.isatty():
            yield _logger()
        else:
            from rich import progress
            from rich.console import Console

            parts = ("{task.description}", progress.BarColumn(), "{task.fields[count]}", progress.TimeElapsedColumn())
            with progress.Progress(*parts, console=Console(stderr=True), transient=True) as bar:
                task = bar.add_task("reading", total=None, count="")

                def update(now: "Progress") -> None:
                    bar.tasks[task].total = now.total or None
                    bar.update(
                        task, description=now.phase, completed=min(now.done, now.total - 1e-3), count=_count(now)
                    )

                yield update


def _count(now: "Progress") -> str:
    return (
        (f"{now.done}/{now.total}, " if now.total else "")
        + (f"{now.detail}, " if now.detail else "")
        + f"{now.tasks} tasks"
    )


def _logger() -> Callable[["Progress"], None]:
    last = time.monotonic()

    def log(now: "Progress") -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_SECONDS:
            last = time.monotonic()
            _say(f"{now.phase}: {_count(now)}")

    return log


@contextmanager
def guarded(*, resumable: bool) -> Iterator[None]:
    """Short messages in place of tracebacks, and a prompt end on Ctrl-C or SIGTERM."""
    try:
        with _stopping_on_signals(_RESUMABLE if resumable else b"Stopped.\n"):
            yield
    except InputError as error:
        _fail(str(error), 2)
    except (StorageError, SolverError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("Out of memory. `pstray check` suggests smaller settings.", 1)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            _fail(f"{error.filename or 'Output'}: {error.strerror}. Free some space and run the same command again.", 1)
        if error.filename is None:
            raise
        _fail(f"{error.filename}: {error.strerror}. Check the path and its permissions.", 2)


@contextmanager
def _stopping_on_signals(farewell: bytes) -> Iterator[None]:
    received: list[int] = []
    # Pyomo takes over standard error while its solver runs.
    log = os.dup(2)

    def interrupt(number: int, _: Any) -> None:
        # A second signal must not cut the clean-up short. The timer does, if Ray is still starting or hangs.
        received.append(number)
        if len(received) == 1:
            threading.Timer(_CLEAN_UP_SECONDS, _leave, [number, log, farewell]).start()
            raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        # Whatever a library has made of the interrupt on its way up.
        if received:
            _leave(received[0], log, farewell)
        os.close(log)
        for number, handler in before.items():
            signal.signal(number, handler)


def _say(text: str) -> None:
    """A log on a full disk, or a closed pipe, must not fail the work."""
    with suppress(OSError):
        click.echo(one_line(text), err=True)


def _fail(message: str, code: int) -> None:
    _say(f"Error: {message}")
    sys.exit(code)


def _leave(signal_number: int, log: int, farewell: bytes) -> None:
    """A solver's thread cannot be stopped, so the process ends without waiting for it."""
    # The timer and the main thread may both get here. The second waits for the end.
    _leaving.acquire()
    try:
        import psutil

        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os.write(log, farewell)
    finally:
        os._exit(128 + signal_number)
