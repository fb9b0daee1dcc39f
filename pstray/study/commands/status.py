"""How far a run is."""

from collections import Counter
from dataclasses import dataclass

from pstray.storage.store import Store, read_record


@dataclass(frozen=True)
class Status:
    running: bool
    complete: bool  # every planned point is in the tables
    planned: int
    statuses: dict[str, int]  # of the stored points
    stored_tasks: int
    failures: dict[str, str]  # the cause, by run id


def folder_status(store: Store) -> Status:
    manifest = store.manifest()
    planned = manifest.get("planned", [])
    statuses, failures = Counter[str](), {}
    for run_id in planned:
        if (record := read_record(store, run_id)) is not None:
            row = record["row"]
            statuses[row["status"]] += 1
            if row["status"] == "failed":
                failures[run_id] = row.get("error") or row["termination"]
    complete = bool(manifest.get("published")) and not manifest.get("under_way")
    tasks = sum(1 for _ in store.folder.glob("work/*.npz"))
    return Status(store.in_use(), complete, len(planned), dict(statuses), tasks, failures)
