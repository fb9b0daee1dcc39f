import pytest

from tests.random_grids import example
from tests.tiers import quick

BASE = {"solve.mu": 15.0, "pst.max_angle_deg": 6.0, "solve.epsilon": 0.01}


@pytest.mark.parametrize("seed", quick(2, range(7)))
def test_parallel_greedy_lies_between_exact_and_greedy(seed):
    study = example(seed, buses=6, loops=3)
    keys = BASE | {"uncertainty.set": ["pca-box", "hull"][seed % 2], "security.overload_price": 500.0, "solve.width": 2}
    exact, wide, plain = (study.answers(keys | {"solve.method": m})[0] for m in ("exact", "parallel-greedy", "greedy"))
    slack = 0.01 + 2e-4 * exact.objective
    assert plain.lower_bound - slack <= exact.objective <= wide.objective + slack
    assert wide.objective <= plain.objective + 0.01
    assert plain.objective == pytest.approx(min(step.objective for step in plain.trace), abs=0.01)


def test_greedy_leaves_an_infeasible_start():
    keys = BASE | {"solve.method": "greedy", "solve.epsilon": 1.0, "pst.max_angle_deg": 60.0}
    escaped = []
    for seed in range(12):
        (answer,) = example(seed, tightness=0.5).answers(keys)
        if answer.trace and answer.trace[0].objective == float("inf"):
            escaped.append(answer.evaluation is not None and len(answer.placement) > 0)
    assert escaped
    assert all(escaped)


def test_greedy_keeps_to_the_cap():
    keys = {"solve.method": "parallel-greedy", "solve.mu": 0.1, "pst.max_angle_deg": 0.5}
    study = example(4, loops=1)
    assert len(study.answers(keys)[0].placement) > 1
    assert len(study.answers(keys | {"pst.max_count": 1})[0].placement) == 1
