"""One network for all hours: what differs in their branches and links is made safe and noted, or found too large."""

from dataclasses import dataclass, field, replace

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import InputError, listing
from pstray.grid.link_flows import fixed_load_with
from pstray.grid.network import Grid
from pstray.grid.sensitivities import Sensitivities
from pstray.scenarios.snapshots.matching import Match, found_in, matched, topology_differences
from pstray.scenarios.snapshots.other_networks import Difference

# A few steps of a voltage regulator. More than that is another network.
_SUSCEPTANCE_SHARE = 0.05
_SAME_DEG = _SAME_MW = 1e-6


@dataclass(eq=False)
class CommonNetwork:
    """`grid` gains the tightest limits of the hours that are added."""

    grid: Grid
    steered_psts: Bools  # (L,)
    steered_links: bool
    _changes: dict[str, tuple[str, set[int]]] = field(default_factory=dict)  # a note's text: first file, numbers
    _flow_error: tuple[float, str] = (0.0, "")

    def differences(self, hour: Grid) -> list[Difference]:
        """What makes the hour's network another one. Only an hour without any can be added."""
        if clauses := topology_differences(self.grid, hour, self.steered_links):
            return [Difference("its topology", f": {'; '.join(clauses)}")]
        own, rows, differences = self.grid.branches, matched(self.grid, hour).branches, []
        shift, share = hour.branches.shift_deg[rows], own.susceptance / hour.branches.susceptance[rows] - 1
        tapped = abs(shift - own.shift_deg) > _SAME_DEG
        if held := listing(
            f"{own.number[at]} ({shift[at]:.4g}°, not {own.shift_deg[at]:.4g}°)"
            for at in np.flatnonzero(tapped & ~self.steered_psts)
        ):
            fix = "List it in the study's pst.existing, so that it is steered, or give all files the same tap."
            differences.append(Difference("the phase shift", f" on branch {held}", fix))
        # A PST's reactance may follow its tap, which the study sets anew.
        far = np.flatnonzero((abs(share) > _SUSCEPTANCE_SHARE) & ~tapped)
        if named := listing(f"{own.number[at]} ({100 * share[at]:+.0f} %)" for at in far):
            differences.append(Difference("the reactance or ratio", f" on branch {named}"))
        return differences

    def add(self, match: Match, injection_mw: Floats) -> None:
        """`injection_mw` (N,) is the hour's own, balanced."""
        own, other = self.grid.branches, match.hour.branches
        tapped = abs(other.shift_deg[match.branches] - own.shift_deg) > _SAME_DEG
        self._record("Steering starts from the tap in grid.file on branch", match, own.number[tapped].tolist())
        self._measure_susceptances(match, injection_mw)
        rating, angles = other.rating_mw[match.branches], own.angle_limit_deg
        differs = ~np.isclose(rating, own.rating_mw, rtol=1e-9, atol=0).all(axis=1)
        self._record("The lowest rating holds in every hour on branch", match, own.number[differs].tolist())
        if other.angle_limit_deg is not None:
            given = other.angle_limit_deg[match.branches]
            former = np.tile([-np.inf, np.inf], (len(given), 1)) if angles is None else angles
            numbers = own.number[(given != former).any(axis=1)].tolist()
            self._record("The tightest angle limits hold in every hour on branch", match, numbers)
            angles = np.column_stack([np.maximum(former, given)[:, 0], np.minimum(former, given)[:, 1]])
        branches = replace(own, rating_mw=np.minimum(own.rating_mw, rating), angle_limit_deg=angles)
        self.grid = replace(self.grid, branches=branches)

    def fixed_load(self, match: Match) -> Floats:
        """(N,) the hour's. A steered link's own flow is of no account, so it starts from that of the grid."""
        own, hour = self.grid.links, match.hour
        if not self.steered_links:
            return hour.buses.fixed_load_mw[match.buses]
        found = found_in(own, hour.links)
        least, most = np.maximum(own.min_mw, hour.links.min_mw[found]), np.minimum(own.max_mw, hour.links.max_mw[found])
        if outside := listing(own.number[(own.flow_mw < least - _SAME_MW) | (own.flow_mw > most + _SAME_MW)]):
            raise InputError(
                f"{hour.name}: the range of HVDC link {outside} leaves out its flow in {self.grid.name}. "
                "Give its range under [grid.links.N], name the file with the least flow as grid.file, "
                'or set redispatch.hvdc = "held".'
            )
        narrowed = own.number[(least != own.min_mw) | (most != own.max_mw)].tolist()
        self._record("The narrowest range holds in every hour for HVDC link", match, narrowed)
        moved = own.number[abs(hour.links.flow_mw[found] - own.flow_mw) > _SAME_MW].tolist()
        self._record("Steering starts from the flow in grid.file for HVDC link", match, moved)
        links = replace(own, min_mw=np.minimum(least, own.flow_mw), max_mw=np.maximum(most, own.flow_mw))
        self.grid = replace(self.grid, links=links)
        return fixed_load_with(hour, own.flow_mw[np.argsort(found)])[match.buses]

    def notes(self) -> list[str]:
        notes = [
            f"{text} {listing(sorted(numbers))}, where the snapshots differ, first in {first}."
            for text, (first, numbers) in self._changes.items()
        ]
        error, file = self._flow_error
        if file:
            notes.append(f"The snapshots' own reactances would change a flow by {error:,.2f} MW at most, in {file}.")
        return notes

    def _record(self, text: str, match: Match, numbers: list[int]) -> None:
        if numbers:
            self._changes.setdefault(text, (match.hour.name, set()))[1].update(numbers)

    def _measure_susceptances(self, match: Match, injection_mw: Floats) -> None:
        own, susceptance = self.grid.branches, match.hour.branches.susceptance[match.branches]
        share = own.susceptance / susceptance - 1
        if differing := own.number[abs(share) > 1e-9].tolist():
            self._record("The reactance and ratio of grid.file hold in every hour on branch", match, differing)
            exact = replace(self.grid, branches=replace(own, susceptance=susceptance))
            error = abs(_flows(exact, injection_mw) - _flows(self.grid, injection_mw)).max()
            self._flow_error = max(self._flow_error, (float(error), match.hour.name))


def _flows(grid: Grid, injection_mw: Floats) -> Floats:
    every, shifts = np.arange(grid.n_branches), grid.branches.shift_deg[:, None]
    return Sensitivities(grid).shifted_flows(injection_mw[:, None], every, shifts)
