"""A point's orders at any states."""

from pstray.arrays import Floats
from pstray.hourly.policy import HourlyPolicy
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem
from pstray.report.subject import Subject
from pstray.report.wording.labels import Row


def orders(subject: Subject, run: Row, states: Floats) -> tuple[Floats, dict[int, Floats]]:
    """A peer's redispatch (n, P) in MW at states (n, D), and its angles (n,) on their taps by branch index."""
    case = subject.case
    placement = tuple(case.grid.branch_indices(run["psts"]).tolist())
    policy = subject.solution(run).policy or HourlyPolicy(Problem.on_hull(case), placement)
    wiring = Wiring.of(case, policy.controls)
    given = wiring.on_taps(policy(states))
    angles = dict(zip(wiring.psts.targets.tolist(), given[:, wiring.psts.columns].T, strict=True))
    return wiring.redispatch(given), angles
