"""What `make compare` counts as a worse answer."""

import pytest

from benchmarks.compare import worse_answers

RUN = {"status": "feasible", "verified": True, "objective": 100.0}
SITE = {"rank": 1, "exact": True, "mean_cost": 10.0, "worst_case_cost": 50.0}


@pytest.mark.parametrize(
    ("run", "site", "faults"),
    [
        ({"objective": 100.005}, {}, []),
        ({"objective": 90.0, "status": "optimal"}, {"mean_cost": 9.0}, []),
        ({"objective": 100.02}, {}, ["objective 100.02, not 100.0"]),
        ({"status": "failed", "objective": None}, {}, ["failed, not feasible", "objective None, not 100.0"]),
        ({"verified": False}, {"exact": False}, ["not verified", "rank 1 is not exact"]),
        ({}, {"mean_cost": 11.0}, ["mean_cost 11.0, not 10.0"]),
    ],
)
def test_only_a_worse_answer_is_a_fault(run, site, faults):
    then, now = {"runs": [RUN], "screening": [SITE]}, {"runs": [RUN | run], "screening": [SITE | site]}
    assert list(worse_answers(then, now)) == faults


def test_a_missing_answer_is_worse():
    assert list(worse_answers({"runs": [RUN]}, None)) == ["no answer"]
    assert list(worse_answers({"runs": [RUN]}, {"runs": []})) == ["0 rows of runs, not 1"]
