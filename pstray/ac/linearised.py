"""The AC equations to first order at one solved hour, in the intact grid and without any one branch.

Losing a branch changes a block of 4 × 4 in the Jacobian. So the one factorisation serves every outage, by the
Sherman–Morrison–Woodbury formula.
"""

import numpy as np

from pstray.ac.newton import Newton, State
from pstray.arrays import Floats, Ints

_MOST_KEPT_BYTES = 2**27


class Linearised:
    """A change of the U unknowns has one more entry, always 0, which stands for an angle or a voltage that is held."""

    def __init__(self, newton: Newton, solved: State) -> None:
        network = newton.network
        self._factor = newton.jacobian(solved)
        self._size: int = self._factor.shape[0]
        reactive = np.where(newton.is_free, newton.reactive_place, self._size)[network.ends]
        self._equations: Ints = np.vstack([network.ends, reactive]).T
        self.unknowns: Ints = np.vstack([np.where(network.ends > 0, network.ends, self._size), reactive]).T
        """(L, 4) the places of the angles and the voltages at each branch's ends."""
        self.slopes: Floats = network.slopes(solved.voltages[0], solved.turn[0])
        self._kept: dict[int, Floats] = {}

    def responses(self, outages: Ints) -> Floats:
        """(outages, 4, U + 1) what each does to the unknowns, for each unit of the P, P, Q and Q that it carried."""
        new = np.array([lost for lost in dict.fromkeys(outages.tolist()) if lost not in self._kept], dtype=np.int64)
        found = dict(zip(new.tolist(), self._worked_out(new), strict=True)) if len(new) else {}
        if 32 * self._size * len(self._kept) < _MOST_KEPT_BYTES:
            self._kept |= found
        return np.array([found[lost] if lost in found else self._kept[lost] for lost in outages.tolist()]).reshape(
            -1, 4, self._size + 1
        )

    def _worked_out(self, outages: Ints) -> Floats:
        equations, which = np.unique(self._equations[outages], return_inverse=True)
        units = np.zeros((len(equations), self._size + 1))
        units[np.arange(len(equations)), equations] = 1
        with_branch = self._intact(units[:, :-1])[which.reshape(-1, 4)]
        at_ends = np.take_along_axis(with_branch, self.unknowns[outages, None], axis=2)
        # Of what is fed in at its ends, the branch itself would take this part.
        taken = at_ends @ self.slopes[outages].transpose(0, 2, 1)
        return np.asarray(np.linalg.inv(np.eye(4) - taken) @ with_branch)

    def _intact(self, mismatch: Floats) -> Floats:
        change = np.zeros((len(mismatch), self._size + 1))
        # SuperLU works column by column; narrow blocks stay in the cache.
        for start in range(0, len(mismatch), 32):
            change[start : start + 32, :-1] = self._factor.solve(mismatch[start : start + 32].T).T
        return change

    def step(self, mismatch: Floats, lost: Ints) -> Floats:
        """(n, U) Newton's step for flows that have each lost a branch."""
        change = self._intact(mismatch)
        at_ends = np.take_along_axis(change, self.unknowns[lost], axis=1)
        would_flow = self.slopes[lost] @ at_ends[:, :, None]
        change += (would_flow.transpose(0, 2, 1) @ self.responses(lost))[:, 0]
        return change[:, :-1]
