"""Groups PSTs into shifters. PSTs in series with the same range act alike, so solvers steer their sum as one angle."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import combinations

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


def shifters_for(
    sites: Sites, placement: Placement, *, relaxed: bool = False, resting: Collection[int] = ()
) -> list[Shifter]:
    """The existing PSTs and the placement's, but for the `resting` ones; if `relaxed`, every other candidate too."""
    built: dict[int, list[int]] = {}
    for branch in working_psts(sites, placement):
        if branch not in resting:
            built.setdefault(int(sites.kind[branch]), []).append(branch)
    free = {
        int(sites.kind[group[0]]): tuple(branch for branch in group if branch not in placement)
        for group in (sites.classes if relaxed else ())
    }
    shifters = (Shifter(tuple(built.get(kind, ())), free.get(kind, ())) for kind in {**built, **free})
    return [shifter for shifter in shifters if shifter.built or shifter.free]


def working_psts(sites: Sites, placement: Placement) -> tuple[int, ...]:
    """The existing PSTs and the placement's, less those on a branch that lies in no loop: they move no flow."""
    return tuple(branch for branch in (*sites.existing.tolist(), *placement) if sites.kind[branch] != BRIDGE)


def tapped_psts(sites: Sites, psts: Iterable[int]) -> tuple[int, ...]:
    return tuple(branch for branch in psts if sites.tap_step_deg[branch])


def resting_patterns(sites: Sites, psts: tuple[int, ...], most: int) -> tuple[list[tuple[int, ...]], bool]:
    """Which of these PSTs to try leaving at rest, and whether those are all the choices there are.

    Lines keep a margin for rounding a steered PST to its taps. One at rest needs none, which can be cheaper.
    A pattern lists the PSTs that rest, and the first is empty. New and existing PSTs are counted apart against `most`.
    So with up to `most` new ones, every pattern without them is tried with them too, and building raises no cost.
    """
    tapped = tapped_psts(sites, psts)
    existing = tuple(branch for branch in tapped if branch in sites.existing)
    new = tuple(branch for branch in tapped if branch not in existing)
    patterns = [(*old, *added) for added in _choices(new, most) for old in _choices(existing, most)]
    return sorted(patterns, key=len), len(patterns) == 2 ** len(tapped)


def _choices(psts: tuple[int, ...], most: int) -> list[tuple[int, ...]]:
    """Every subset of up to `most` PSTs. Of more: none, each alone, and all."""
    counts = range(len(psts) + 1) if len(psts) <= most else (0, 1, len(psts))
    return [resting for count in counts for resting in combinations(psts, count)]
