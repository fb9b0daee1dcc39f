"""Estimates the memory of a job before it starts, and suggests settings that need less."""

from pstray.ac.options import AcOptions
from pstray.ac.outages import MOST_RUN_IN_FULL
from pstray.errors import InputError
from pstray.notes import warning
from pstray.problem.case import Case
from pstray.robust.search import SMALL_PROGRAM
from pstray.study.settings.point import Settings

_PROCESS_BYTES = 300 * 2**20
# HiGHS gets the MILP as arrays; other solvers and MPS files get it through Pyomo.
_ARRAY_BYTES_FOR_EACH_ENTRY = 100
_PYOMO_BYTES_FOR_EACH_ENTRY = 400
# With more gains than this, one Newton step takes seconds.
_SLOW_GAINS = 4000
_AUTO_FEATURES = 20
_WORTH_WORKERS = 10_000_000
_WORTH_WORKERS_SECONDS, _LONG_SECONDS = 4, 600
# Of one AC flow among many, and how much longer it takes with reactive limits, which each flow meets on its own.
_SECONDS_FOR_EACH_BUS, _SLOWER_WITH_LIMITS = 8e-7, 15


def is_slow_by_the_hour(case: Case) -> bool:
    """Whether workers save more time on a search by the hourly optimum than Ray takes to start."""
    entries = case.grid.n_branches * (1 + len(case.security.outages)) + 2 * len(case.units.movable)
    return len(case.scenarios) * entries > _WORTH_WORKERS


def seconds_in_ac(case: Case, options: AcOptions, placements: int = 1) -> float:
    """A rough guess at the CPU time. Each hour takes some rounds of flows, and then its outages."""
    hours, outages = min(options.hours or len(case.scenarios), len(case.scenarios)), len(case.security.outages)
    plain = len(case.security.plain_outages)
    flows = 3 + min(outages, 20) + (outages if outages <= MOST_RUN_IN_FULL else 60 + plain // 20 + outages - plain)
    with_limits = _SLOWER_WITH_LIMITS if options.reactive_limits else 1
    return placements * hours * flows * with_limits * _SECONDS_FOR_EACH_BUS * (case.grid.n_buses + 30)


def is_slow_in_ac(case: Case, options: AcOptions) -> bool:
    return seconds_in_ac(case, options) > _WORTH_WORKERS_SECONDS


def long_in_ac(case: Case, settings: Settings) -> list[str]:
    """A warning, with a sample that would be quick."""
    if (options := settings.ac) is None:
        return []
    placements = 2 if settings.solve.method == "fixed" else 1 + max(options.sites, 1)
    if (seconds := seconds_in_ac(case, options, placements)) < _LONG_SECONDS:
        return []
    hours = min(options.hours or len(case.scenarios), len(case.scenarios))
    fewer = max(int(float(f"{hours * _LONG_SECONDS / seconds / 2:.1g}")), 2)
    return [
        warning(
            f"[ac] mends {hours:,} hours for each of {placements} placements, which may take some {seconds / 60:,.0f} "
            f"minutes of CPU time. For a sample, --set ac.hours={fewer}"
        )
    ]


def hourly_bytes(case: Case) -> int:
    """For one task that solves or verifies hours."""
    return _PROCESS_BYTES + case.scenarios.nbytes + 8 * 256 * 10 * (case.grid.n_branches + len(case.units))


def _shape(case: Case, settings: Settings) -> tuple[int, int, int]:
    """The set's dimensions, the gains of one control, and the controls that are likely to enter."""
    dimensions = min(len(case.scenarios), len(case.units))
    wanted = settings.policy.features
    features = {"all": dimensions, "auto": min(settings.policy.max_features, _AUTO_FEATURES)}.get(str(wanted), wanted)
    width = min(int(features), dimensions) + 1
    movers = len(case.units.movable)
    psts = len(case.sites.existing) + (max(1, len(settings.solve.placement)) if settings.solve.method == "fixed" else 4)
    return dimensions, width, (movers if movers * width <= SMALL_PROGRAM else min(movers, 15 + movers // 2)) + psts


def policy_bytes(case: Case, settings: Settings) -> int:
    """For one robust LP, or for the MILP."""
    if settings.policy.kind == "hourly":
        return hourly_bytes(case)
    (dimensions, width, controls), lines = _shape(case, settings), case.grid.n_branches
    scenarios, units = len(case.scenarios), len(case.units)
    hull = settings.uncertainty.set == "hull"
    if settings.solve.method == "milp":
        controls = len(case.units.movable) + len(case.sites.candidates) + len(case.sites.existing)
        rows = 2 * lines * (1 + len(case.security.outages)) + 2 * controls
        reads = 1 if settings.policy.features == "all" and not hull else width
        entries = rows * units * (controls * reads + (scenarios if hull else 2 * units))
        as_arrays = settings.solve.milp_solver == "highs" and not settings.solve.writes_mps
        return _PROCESS_BYTES + entries * (_ARRAY_BYTES_FOR_EACH_ENTRY if as_arrays else _PYOMO_BYTES_FOR_EACH_ENTRY)
    rows = 2 * controls + min(lines, 30 + lines // 50)
    values = scenarios if hull else dimensions
    by_rows = 6 * rows * scenarios if hull else 4 * rows * dimensions**2 + 8 * units**2
    return hourly_bytes(case) + 8 * (3 * (controls * width) ** 2 + by_rows + 3 * lines * values)


def suggestions(case: Case, settings: Settings) -> list[str]:
    """Settings that make a large job smaller, as `key=value`."""
    if settings.policy.kind == "hourly":
        return ["pst.max_count=2"] if settings.pst.max_count is None and len(case.sites.classes) > 100 else []
    dimensions, width, controls = _shape(case, settings)
    changes = []
    if settings.solve.method == "milp" and policy_bytes(case, settings) > 2**31:
        changes.append("solve.method=exact")
    if settings.uncertainty.set != "hull" and (dimensions > 200 or controls * width > _SLOW_GAINS):
        changes.append("uncertainty.set=hull")
    if settings.policy.features != "auto" and controls * width > _SLOW_GAINS:
        changes.append("policy.features=auto")
    if settings.solve.method == "exact" and settings.pst.max_count is None and len(case.sites.classes) > 100:
        changes.append("pst.max_count=1")
    return changes


def require_fit(needed: int, available: int, case: Case, settings: Settings) -> None:
    if needed > available:
        smaller = [] if settings.policy.kind == "hourly" else suggestions(case, settings)
        changes = smaller or [f"scenarios.sample={max(1, len(case.scenarios) // 4)}"]
        raise InputError(
            f"{case.grid.name}: one task needs about {needed / 2**30:,.1f} GB, of {available / 2**30:,.1f} GB at hand. "
            f"Try {' '.join(f'--set {change}' for change in changes)}, or rank the sites with `pstray screen`."
        )
