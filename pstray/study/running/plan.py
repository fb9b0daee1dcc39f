"""Names each point by its settings and its inputs' content, and groups the points that one search answers."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pstray.ceilings import MAX_CONTINGENCY_FILE_BYTES, MAX_GRID_FILE_BYTES, MAX_TABLE_FILE_BYTES, require_file
from pstray.errors import InputError
from pstray.execution.codec import digest
from pstray.grid.network import Grid
from pstray.grid.readers import grid_files
from pstray.scenarios.set_points import Scenarios
from pstray.scenarios.snapshots.files import snapshot_paths
from pstray.study.settings.loading import PATH_KEYS, value_at, with_value
from pstray.study.settings.point import INPUT_SECTIONS, OPTIONAL_SECTIONS, Settings
from pstray.version import REVISION


@dataclass(frozen=True, eq=False)
class Supplied:
    """Inputs in memory. They take the place of the study's files."""

    grid: Grid | None = None
    scenarios: Scenarios | None = None

    def refuse_ignored(self, keys: list[str], study: Mapping[str, Any]) -> None:
        """A key that could only have shaped what is supplied must not pass as if it had."""
        moot = ["grid.file", "grid.island", "grid.min_reactance", "grid.limit_set", "grid.links"] if self.grid else []
        if self.scenarios is not None:
            if self.grid is None:
                raise InputError("Scenarios in memory need the grid that they were made for. Pass it as `grid`.")
            moot += ["scenarios", "units", "grid.costs", "grid.honour_pmin", "grid.unit_table"]
        for key in moot:
            if value_at(study, key) is not None or any(f"{given}.".startswith(f"{key}.") for given in keys):
                raise InputError(f"{key} has no effect on inputs in memory. Give it to load_grid or make_scenarios.")


@dataclass(frozen=True, slots=True)
class Point:
    run_id: str
    inputs_id: str
    settings: Settings


@dataclass
class Planner:
    """Moving a file changes no name, and changing it changes every name that depends on it."""

    source: str
    supplied: Supplied
    _hashes: dict[str, str] = field(default_factory=dict)
    _stamps: dict[str, tuple[int, int]] = field(default_factory=dict)
    _sections: dict[str, Any] = field(default_factory=dict)

    def input_hashes(self, settings: Settings) -> dict[str, str]:
        """For each input, the SHA-256 of its file, or a digest of what was supplied."""
        hashes = {}
        if self.supplied.grid is not None:
            hashes["grid"] = self._supplied("grid", self.supplied.grid)
        elif not settings.grid.file:
            raise InputError(f'{self.source}: grid.file is missing. Add it under [grid], as in file = "case39.m".')
        else:
            hashes |= self._files(grid_files(settings.grid.file), MAX_GRID_FILE_BYTES)
        if self.supplied.scenarios is not None:
            hashes["scenarios"] = self._supplied("scenarios", self.supplied.scenarios)
        else:
            unit_tables = [Path(settings.grid.unit_table)] if settings.grid.unit_table else []
            hashes |= self._files([*settings.scenarios.files(), *unit_tables], MAX_TABLE_FILE_BYTES)
        if settings.uncertainty.set == "polytope":
            hashes |= self._files([Path(settings.uncertainty.file)], MAX_TABLE_FILE_BYTES)
        if settings.security.contingency_file:
            hashes |= self._files([Path(settings.security.contingency_file)], MAX_CONTINGENCY_FILE_BYTES)
        return hashes

    def _supplied(self, name: str, value: Grid | Scenarios) -> str:
        if name not in self._hashes:
            self._hashes[name] = digest(value)
        return self._hashes[name]

    def _files(self, paths: list[Path], max_bytes: int) -> dict[str, str]:
        for path in paths:
            if str(path) not in self._hashes:
                require_file(path, max_bytes)
                self._stamps[str(path)] = _stamp(path)
                with path.open("rb") as file:
                    self._hashes[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
        return {str(path): self._hashes[str(path)] for path in paths}

    def require_unchanged(self, settings: Settings) -> None:
        """Call this after reading: a file that was edited since it was hashed would be stored under a wrong name."""
        for name in self.input_hashes(settings):
            if name in self._stamps and self._stamps[name] != _stamp(Path(name)):
                raise InputError(f"{name}: the file changed during the run. Run the same command again.")

    def point(self, settings: Settings) -> Point:
        hashes = self.input_hashes(settings)
        # Defaults are left out, so that a later release can add keys without renaming stored points.
        chosen = settings.model_dump(exclude_defaults=True)
        for key in PATH_KEYS:
            value = value_at(chosen, key)
            content = [hashes.get(path) for path in value] if isinstance(value, list) else hashes.get(value, value)
            chosen = with_value(chosen, key, None if key == "grid.file" else content)
        if settings.scenarios.snapshots:
            # Their names label the scenarios, and one of them may be grid.file too.
            labels = list(snapshot_paths(settings.scenarios.snapshots))
            content = [labels, [hashes[str(path)] for path in settings.scenarios.files()]]
            chosen = with_value(chosen, "scenarios.snapshots", content)
        # In a grid's folder, a file's name says what it holds.
        folder = Path(settings.grid.file)
        contents = [
            [Path(path).name, sha] if Path(path).parent == folder != Path() else sha for path, sha in hashes.items()
        ]
        # The kind of policy decides how rounded scenarios are prepared, and what the notes say.
        sections = [chosen.get(name) or {} for name in INPUT_SECTIONS]
        inputs_id = digest(REVISION, sections, settings.policy.kind, contents)
        sections = [chosen.get(name) or {} for name in ("policy", "objective", "solve")]
        # An optional section turns its feature on, even with every key at its default.
        run_id = digest(inputs_id, sections, {name: chosen[name] for name in OPTIONAL_SECTIONS if name in chosen})[:12]
        return Point(run_id, inputs_id, self._shared(settings))

    def _shared(self, settings: Settings) -> Settings:
        """The same settings, with sections that earlier points hold already, so that a long sweep stays small."""
        sections = {name: self._sections.setdefault(repr(value), value) for name, value in settings if name != "solve"}
        return settings.model_copy(update=sections)

    def points(self, all_settings: Iterable[Settings]) -> list[Point]:
        """A value that is listed twice gives one point."""
        return list({point.run_id: point for point in map(self.point, all_settings)}.values())


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def jobs(points: Iterable[Point]) -> list[list[Point]]:
    """Groups that differ only in what their method ignores or answers at once. Jobs on one problem stay together."""
    groups: dict[str, dict[str, list[Point]]] = {}
    for point in points:
        solve = point.settings.solve
        ignored = {"fixed": {"mu", "epsilon"}, "milp": {"epsilon"}}.get(solve.method, set())
        by_counts = solve.method == "exact" or (point.settings.policy.kind == "hourly" and solve.method != "fixed")
        ignored = {"mu", "epsilon"} if by_counts else ignored
        if by_counts and any(site.cost_factor != 1 for site in point.settings.pst.sites.values()):
            ignored = {"epsilon"}
        key = digest(
            point.settings.policy.model_dump(), point.settings.objective.cost, solve.model_dump(exclude=ignored)
        )
        groups.setdefault(point.inputs_id, {}).setdefault(key, []).append(point)
    return [job for on_one_problem in groups.values() for job in on_one_problem.values()]
