"""What `status` prints."""

from collections.abc import Iterator

from pstray.cli.summaries.parts import MOST_ROWS
from pstray.report.wording import ENDINGS
from pstray.report.wording.numbers import counted
from pstray.study.commands.status import Status


def of_status(status: Status) -> Iterator[str]:
    state = "Running" if status.running else "Finished" if status.complete else "Not finished; the same command resumes"
    stored = ", ".join(f"{count:,} {name}" for name, count in sorted(status.statuses.items()))
    points = f"{sum(status.statuses.values()):,} of {counted(status.planned, 'point')} stored"
    yield f"{state}: {points}{f' ({stored})' if stored else ''}, {counted(status.stored_tasks, 'task')} done."
    yield from (
        f"  {run_id}: {ENDINGS.get(cause, cause)}" for run_id, cause in list(status.failures.items())[:MOST_ROWS]
    )
