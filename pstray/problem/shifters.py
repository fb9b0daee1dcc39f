"""PSTs of one kind add up, so solvers steer them as one."""

from dataclasses import dataclass

from pstray.grid.series_classes import BRIDGE
from pstray.grid.sites import Placement, Sites


@dataclass(frozen=True)
class Shifter:
    """Its angle is the sum over its PSTs, as if all stood on the branch `lead`."""

    built: tuple[int, ...]  # branches with a PST, new or existing
    free: tuple[int, ...] = ()  # branches that may get a fraction of one, in a relaxation

    @property
    def lead(self) -> int:
        return (*self.built, *self.free)[0]


def shifters_for(sites: Sites, placement: Placement, *, relaxed: bool = False) -> list[Shifter]:
    """The existing PSTs and the placement's; if `relaxed`, every other candidate too."""
    built: dict[int, list[int]] = {}
    for branch in (*sites.existing.tolist(), *placement):
        built.setdefault(int(sites.kind[branch]), []).append(branch)
    built.pop(BRIDGE, None)
    free = {
        int(sites.kind[group[0]]): tuple(branch for branch in group if branch not in placement)
        for group in (sites.classes if relaxed else ())
    }
    return [Shifter(tuple(built.get(kind, ())), free.get(kind, ())) for kind in {**built, **free}]
