"""The paper's model taken literally, from MATPOWER's raw tables: pseudo-inverse, all rows, no code from pstray."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tests import small_lp


def dc_matrices(case, lost=None):
    """Equation (4) by row of the branch table: MW for each MW at a bus, for each degree of shift, and fixed."""
    branch, index = case["branch"], {number: row for row, number in enumerate(case["bus"][:, 0])}
    incidence = np.zeros((len(branch), len(index)))
    for row, (start, end) in enumerate(branch[:, :2]):
        incidence[row, index[start]], incidence[row, index[end]] = 1, -1
    live = branch[:, 10] * (np.arange(1, len(branch) + 1) != lost)
    b = np.diag(live * case["baseMVA"] / (branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8])))
    e = b @ incidence @ np.linalg.pinv(incidence.T @ b @ incidence)
    by_degree = -(np.eye(len(branch)) - e @ incidence.T) @ b * np.pi / 180
    return e, by_degree, by_degree @ branch[:, 9] - e @ case["bus"][:, 4]


def paper_set(points, kind="pca-box"):
    """D and b of (17), or of (15)."""
    q = np.linalg.eigh(np.cov(points.T))[1]
    d = np.vstack([np.eye(points.shape[1]), q.T]) if kind == "pca-box" else np.eye(points.shape[1])
    d = np.vstack([d, -d])
    return d, (points @ d.T).max(axis=0)


class Oracle:
    """Generators move within 0 and Pmax. PSTs and outages are 1-based rows."""

    def __init__(self, case, angle=30.0, outages=(), outage_column=5, price=None, margin=0.0, tap=0.0, ranges=()):
        self.margin, self.tap, self.ranges = margin, tap, dict(ranges)
        self.case, self.angle, self.outages, self.outage_column, self.price = case, angle, outages, outage_column, price
        gen, bus = case["gen"][case["gen"][:, 7] > 0], case["bus"]
        loads = np.flatnonzero(bus[:, 2])
        self.n_gen, self.capacity = len(gen), gen[:, 8]
        self.cost = case["gencost"][case["gen"][:, 7] > 0, 4]
        self.c = np.hstack([gen[:, 0] == bus[:, :1], -np.eye(len(bus))[:, loads]])

    def rows(self, psts):
        """(by_x, by_control, by_overload, limit) of (7), less the cost row. Controls: generators, then PSTs."""
        n, lines = self.n_gen, len(self.case["branch"])
        own, controls, rows = np.eye(n, self.c.shape[1]), np.eye(n + len(psts)), []
        for lost in (None, *self.outages):
            e, by_degree, fixed = dc_matrices(self.case, lost)
            rating = self.case["branch"][:, 5 if lost is None else self.outage_column]
            effect = np.hstack([e @ self.c[:, :n], by_degree[:, [pst - 1 for pst in psts]]])
            rating = rating * (1 - self.margin) - np.abs(effect[:, n:]).sum(axis=1) * self.tap / 2
            rows += [(s * e @ self.c, s * effect, -np.eye(lines), rating - s * fixed) for s in (1, -1)]
        least, most = np.array([self.ranges.get(pst, (-self.angle, self.angle)) for pst in psts]).reshape(-1, 2).T
        balance = controls[:n].sum(axis=0, keepdims=True)
        for by_x, by_control, limit in (
            (own, controls[:n], self.capacity),
            (-own, -controls[:n], 0),
            (0, controls[n:], most),
            (0, -controls[n:], -least),
            (0, balance, 0),
            (0, -balance, 0),
        ):
            count = len(by_control)
            rows.append(
                (by_x + np.zeros((count, own.shape[1])), by_control, np.zeros((count, lines)), limit + np.zeros(count))
            )
        return [np.concatenate(part) for part in zip(*rows, strict=True)]

    def _overloads(self):
        lines = len(self.case["branch"])
        return np.full(lines, self.price or 0.0), [(0, None if self.price else 0)] * lines

    def foresight(self, psts, x):
        return self.year(psts, [x])[0]

    def year(self, psts, points):
        """The cost with foresight at each point."""
        by_x, by_control, by_overload, limit = self.rows(psts)
        price, bounds = self._overloads()
        cost = np.concatenate([self.cost, np.zeros(len(psts)), price])
        free = [(None, None)] * by_control.shape[1]
        rows = np.hstack([by_control, by_overload])
        results = [small_lp.linprog(cost, rows, limit - by_x @ x, bounds=free + bounds) for x in points]
        assert {result.status for result in results} <= {0, 2}
        return [result.fun if result.status == 0 else np.inf for result in results]

    def robust(self, psts, d, b):
        """γ of (14) for a placement. Variables: gains, offsets, overloads, γ, λ."""
        by_x, by_control, by_overload, limit = self.rows(psts)
        by_control = np.vstack([by_control, np.append(self.cost, np.zeros(len(psts)))])
        by_x, by_overload, limit = (np.concatenate([part, 0 * part[:1]]) for part in (by_x, by_overload, limit))
        (k, m), p = by_control.shape, d.shape[1]
        price, bounds = self._overloads()
        gamma = -np.eye(k)[:, -1:]
        upper = sparse.hstack([np.zeros((k, m * p)), by_control, by_overload, gamma, sparse.kron(np.eye(k), b[None])])
        unused = sparse.csr_array((k * p, m + len(price) + 1))
        equal = sparse.hstack([-sparse.kron(by_control, np.eye(p)), unused, sparse.kron(np.eye(k), d.T)])
        cost = np.concatenate([np.zeros(m * p + m), price, [1], np.zeros(k * len(b))])
        bounds = [(None, None)] * (m * p + m) + bounds + [(None, None)] + [(0, None)] * (k * len(b))
        result = linprog(cost, upper, limit + 1e-7, equal, by_x.ravel(), bounds)
        assert result.status in (0, 2), result.message
        return result.fun if result.status == 0 else np.inf

    def least_mean(self, psts, points, gamma):
        """Of the affine policies that hold at the points and cost at most γ there. Variables: gains, then offsets."""
        by_x, by_control, _, limit = self.rows(psts)
        cost, inputs = np.append(self.cost, np.zeros(len(psts))), np.column_stack([points, np.ones(len(points))])
        sides = [np.append(limit - by_x @ x, gamma) for x in points]
        rows = [np.kron(np.vstack([by_control, cost]), x) for x in inputs]
        objective = np.kron(cost, inputs.mean(axis=0))
        return linprog(objective, np.vstack(rows), np.concatenate(sides) + 1e-7, bounds=(None, None)).fun

    def brute_force(self, candidates, most, mu, d, b):
        placements = (psts for count in range(most + 1) for psts in combinations(candidates, count))
        return min(mu * len(psts) + self.robust(psts, d, b) for psts in placements)
