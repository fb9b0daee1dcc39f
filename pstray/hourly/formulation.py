"""The LP of one hour, as its mathematics. Every hourly optimum is the solution of what `hourly_programs` returns."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.hourly.deratings import Deratings
from pstray.hourly.rows import LimitRows
from pstray.problem.controls import Controls
from pstray.problem.problem import Problem


def hourly_programs(
    problem: Problem,
    controls: Controls,
    rows: LimitRows,
    states: Floats,
    deratings: Deratings,
    *,
    in_use: Floats,
    tapped: Floats,
) -> "Programs":
    """For each state x (n, D), choose the controls v, and an overload s ≥ 0 for each line, to

        minimise    price · v + overload price · Σ s
        such that   balance · v = 0                                          power stays in balance
                    low(x) ≤ v ≤ high(x)                                     units, links and PSTs keep their ranges
                    flow(x) + effects · v + tap margin ≤ rating + s[line]    for each limit, intact or after an outage

    With no overload price, s is zero. `in_use` (m,) counts the devices behind each control: 0 holds a PST at rest, and
    2 is a pair in series. `tapped` (m,) counts those for whose rounding to taps the lines keep a margin.

    A limit that holds only after curative moves has the relief from the best moves on its right side. Limits that
    compete for one move are also held as weighted sums: see `curative/`. Only orders that are mended in AC have
    `deratings`, which change each hour's ratings.
    """
    low, high = controls.bounds(states, in_use)
    room = rows.rating_less_flow(states)
    if deratings:
        room -= rows.summed(deratings.of(rows.limits))
    if controls.half_tap.any():
        room -= rows.margins @ tapped
    if len(rows.relief):
        room += rows.relief @ in_use
    return Programs(
        price=controls.price,
        overload_price=problem.security.overload_price,
        balance=controls.balance,
        low=low,
        high=high,
        effects=rows.effects,
        room=room,
        overloads=(rows.terms.row, rows.limits.line[rows.terms.limit], rows.terms.weight),
    )


@dataclass(frozen=True, eq=False)
class Programs:
    """n LPs in m controls, alike but for their bounds and right sides. Row j is `effects[j] · v − s ≤ room[j]`."""

    price: Floats  # (m,)
    overload_price: float | None  # for each MW; None where no overload is allowed
    balance: Floats  # (m,)
    low: Floats  # (n, m)
    high: Floats  # (n, m)
    effects: Floats  # (J, m)
    room: Floats  # (n, J) MW
    overloads: tuple[Ints, Ints, Floats]  # rows, lines and weights: what a line's overload takes off a row

    def cost(self, values: Floats, overloads: Floats) -> Floats:
        """(n,) the objective, for controls (n, m) and overloads (n, lines)."""
        return np.asarray(values @ self.price + overloads.sum(axis=1) * (self.overload_price or 0.0))

    def lower_bound(self, limit_prices: Floats, balance_price: Floats) -> Floats:
        """(n,) the least of the Lagrangian at these prices (n, J) and (n,). No safe orders cost less.

        No price may be negative, and by their weights those on one line may add up to no more than the overload price.
        """
        reduced = self.price + limit_prices @ self.effects + balance_price[:, None] * self.balance
        paid_for_room = np.einsum("nj,nj->n", limit_prices, self.room)
        return np.asarray(least_over_ranges(reduced, self.low, self.high) - paid_for_room)


def least_over_ranges(reduced: Floats, low: Floats, high: Floats) -> Floats:
    """(n,) the least that controls with these reduced costs (n, m) can add up to, within their bounds."""
    return np.asarray(np.einsum("nm,nm->n", reduced, np.where(reduced > 0, low, high)))
