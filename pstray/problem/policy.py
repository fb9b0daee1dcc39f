"""The affine policy: each order is a constant plus a weighted sum of the set points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pstray.arrays import Floats


@dataclass(frozen=True, eq=False)
class Policy:
    """controls = constant + coefficients @ set points. Units that it does not name are not redispatched.

    A control is a unit's redispatch in MW (`gen_3`), a PST's angle in degrees (`pst_2`), or a steered link's flow in
    MW (`dc_1`).
    """

    controls: tuple[str, ...]  # m names
    inputs: tuple[str, ...]  # the P units, then any availabilities
    constant: Floats  # (m,)
    coefficients: Floats  # (m, P)

    def __call__(self, set_points: ArrayLike) -> Floats:
        """The controls (..., m) for set points (..., P) in MW, before any rounding to taps."""
        return np.asarray(self.constant + np.asarray(set_points, dtype=float) @ self.coefficients.T)
