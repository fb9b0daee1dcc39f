"""What orders are called in policies and tables, and what each name acts on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Taps
from pstray.grid.pst_angles import nearest_taps
from pstray.problem.case import Case


def pst_name(branch_number: int) -> str:
    return f"pst_{branch_number}"


def tap_name(branch_number: int) -> str:
    return f"tap_{branch_number}"


def link_name(link_number: int) -> str:
    return f"dc_{link_number}"


class Wires(NamedTuple):
    """The orders of one kind: their places among the names, and the index of what each acts on."""

    columns: Ints
    targets: Ints


@dataclass(frozen=True, eq=False)
class Wiring:
    """Where named orders act. An order is a unit's redispatch or a link's flow in MW, or a PST's angle in degrees."""

    case: Case
    names: tuple[str, ...]
    units: Wires
    links: Wires
    psts: Wires

    @staticmethod
    def of(case: Case, names: Sequence[str]) -> "Wiring":
        kinds = (
            case.units.name,
            map(link_name, case.steered_links.number.tolist()),
            map(pst_name, case.grid.branches.number.tolist()),
        )
        indices = [{name: index for index, name in enumerate(known)} for known in kinds]
        if unknown := [name for name in names if not any(name in index for index in indices)]:
            raise InputError(f"The policy controls {listing(unknown)}, which {case.grid.name} does not have.")

        def wires(index: dict[str, int]) -> Wires:
            columns = [column for column, name in enumerate(names) if name in index]
            targets = [index[names[column]] for column in columns]
            return Wires(np.array(columns, dtype=np.int64), np.array(targets, dtype=np.int64))

        return Wiring(case, tuple(names), *map(wires, indices))

    @property
    def labels(self) -> dict[str, str]:
        """For each order, the user's own name or the ends of its branch or link."""
        grid, links = self.case.grid, self.case.steered_links
        ends = zip(grid.buses.number[links.from_bus], grid.buses.number[links.to_bus], links.name, strict=True)
        link_labels = [f"{start}-{end}" + (f" ({own})" if own else "") for start, end, own in ends]
        labels = {column: self.case.units.label[unit] for column, unit in zip(*self.units, strict=True)}
        labels |= {column: link_labels[link] for column, link in zip(*self.links, strict=True)}
        labels |= {column: grid.branch_label(branch) for column, branch in zip(*self.psts, strict=True)}
        return {self.names[column]: labels[column] for column in sorted(labels)}

    def redispatch(self, orders: Floats) -> Floats:
        """(n, P) each unit's redispatch in MW, from orders (n, names)."""
        moves = np.zeros((len(orders), len(self.case.units)))
        moves[:, self.units.targets] = orders[:, self.units.columns]
        return moves

    def link_changes(self, orders: Floats, held: Floats | float = 1.0) -> Floats:
        """(n, K) the MW that each link carries beyond its held flow.

        Where the rows are the terms of an affine policy, `held` (n, 1) is 1 for the constant and 0 for the slopes.
        """
        links = self.case.steered_links
        changes = np.zeros((len(orders), len(links.number)))
        changes[:, self.links.targets] = orders[:, self.links.columns] - held * links.flow_mw[self.links.targets]
        return changes

    @property
    def file_taps(self) -> dict[int, Taps]:
        """The tap tables that the grid file gives, by the place of their PST's order among the names."""
        by_name = {pst_name(taps.branch_number): taps for taps in self.case.sites.file_taps}
        return {column: by_name[name] for column, name in enumerate(self.names) if name in by_name}

    def on_taps(self, orders: Floats) -> Floats:
        """The orders with each angle rounded to the nearest tap."""
        rounded, file_taps = orders.copy(), self.file_taps
        for column, branch in zip(*self.psts, strict=True):
            # Halfway between two taps, a solver's last digits must not decide.
            angles = orders[:, column].round(8)
            if column in file_taps:
                rounded[:, column] = nearest_taps(file_taps[column], angles) + 0.0
            elif step := self.case.sites.tap_step_deg[branch]:
                rounded[:, column] = np.round(angles / step) * step + 0.0
        return rounded
