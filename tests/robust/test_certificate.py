"""The checks of a solver's answer, on a program that is small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from pstray.robust.certificate import dual_bound, scalar_breach, worst_breach
from pstray.robust.program import Program, Scalars
from pstray.uncertainty.sets import Hull, Polytope

# −2 ≤ x ≤ 4 and −3 ≤ y ≤ 5. It holds a ball of radius 2.
BOX = Polytope("box", None, np.zeros(2), np.eye(2), np.zeros((0, 2)), np.array([-2.0, -3]), np.array([4.0, 5]))


def _program(gain_cost=(0, 0, 0)):
    """Minimise s + 3t, such that 7 + x − 2y − control − s ≤ 0, −1 ≤ s ≤ 10, 2 ≤ t ≤ 6 and 2t ≤ 7. |control| ≤ 4."""
    figures = ([[-1, 0]], [1, 3], [-1, 2], [10, 6], [0, 2])
    scalars = Scalars(("s", "t"), *(np.array(each, dtype=float) for each in figures), most=7.0)
    row, effect, size = np.array([[7.0, 1, -2]]), -np.ones((1, 1)), np.array([4.0])
    return Program((0,), (0,), row, effect, np.eye(3), scalars, np.array([gain_cost]), size, np.ones(1, dtype=bool))


@pytest.mark.parametrize(("scalars", "breach"), [((4, 2.5), -0.5), ((-3, 3), 2), ((13, 3), 3), ((0, 5.5), 4)])
def test_the_scalars_break_their_worst_bound(scalars, breach):
    assert scalar_breach(_program(), np.array(scalars)) == breach


def test_a_row_is_broken_by_its_most_on_the_set_and_no_negative_multiplier_hides_that():
    """With the control at 1 + x and s at 9, the row is −3 − 2y."""
    answer = np.array([[1.0, 1, 0]]), np.array([9, 3.0])
    for multipliers in ([0, 0, 0, 0], [0, 0, 0, 2], [-5, 0, -5, 0]):
        assert worst_breach(_program(), BOX, *answer, np.array([multipliers])) == 3
    assert worst_breach(_program(), BOX, answer[0], np.array([15, 3.0]), np.zeros((1, 4))) == 5


def test_a_poor_multiplier_overstates_the_breach_and_the_worst_row_counts():
    """Both rows are −3 − 2y. The second gets 4 − x added."""
    one = _program()
    two = replace(one, state=one.state[[0, 0]], effect=one.effect[[0, 0]])
    multipliers = np.array([[0, 0, 0, 0], [1, 0, 0, 0]])
    assert worst_breach(two, BOX, np.array([[1.0, 1, 0]]), np.array([9, 3.0]), multipliers) == 3 + 6


@pytest.mark.parametrize("duals", [(2, 8, 0), (1, 8, 0)], ids=["within the set", "drawn into it"])
@pytest.mark.parametrize(("unpaid", "charged"), [((0, 0, 0), 0), ((-3, 2, 0), 4 * 3), ((1, 6, 8), 4 * 10 / 2)])
def test_the_dual_bound_is_the_lagrangian_less_what_the_gains_could_earn(duals, unpaid, charged):
    """A price of 2 at x = 4 makes the row 2 · 11, and s cost 1 − 2. A price on the count adds twice itself to t's."""
    program = _program(np.add((2, 8, 0), unpaid))
    assert dual_bound(program, BOX, np.array([duals]), 0.5) == 22 - 10 + 4 * 2 - 0.5 * 7 - charged
    assert dual_bound(program, BOX, np.array([duals]), -1.0) == 22 - 10 + 3 * 2 - charged


def test_on_a_hull_a_negative_dual_counts_as_none():
    """Here the row's figures are its values in three scenarios. The gains are left with costs of (3, 0, 4)."""
    assert dual_bound(_program((5, 8, 4)), Hull(np.eye(3)), np.array([[2, 8, -6]]), 0.0) == 22 - 10 + 3 * 2 - 4 * 5
