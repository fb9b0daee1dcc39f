"""`make test` runs every kind of check. `make test-thorough` adds the further seeds, sizes and combinations."""

import pytest


def thorough(*values):
    """One case of a parametrised test."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def quick(count, cases):
    """The cases, of which all but the first few are thorough. A case of several arguments is a tuple."""
    cases = list(cases)
    return [*cases[:count], *(thorough(*case) if isinstance(case, tuple) else thorough(case) for case in cases[count:])]
