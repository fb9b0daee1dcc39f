"""`make test-thorough` runs what `make test` has no time for: further seeds and sizes, and the slowest single tests."""

import pytest


def thorough(*values):
    """One case of a parametrised test."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def quick(count, cases):
    """The cases, of which all but the first few are thorough. A case of several arguments is a tuple."""
    cases = list(cases)
    return [*cases[:count], *(thorough(*case) if isinstance(case, tuple) else thorough(case) for case in cases[count:])]
