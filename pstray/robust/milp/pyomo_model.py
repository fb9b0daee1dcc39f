"""The MILP in Pyomo, for other solvers and for MPS files. Pyomo is slow to import: do so only on need."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pstray.deadline import NEVER, Deadline
from pstray.robust.milp.model import Milp, PaperRows


class _Rows(IndexedConstraint):  # type: ignore[misc]
    """Hands Pyomo the rows one by one, and checks the deadline between them: its writers have no time limit."""

    deadline = NEVER

    def values(self, *arguments: Any, **options: Any) -> Iterator[Any]:
        for row in super().values(*arguments, **options):
            self.deadline.check()
            yield row


def pyomo_model(rows: PaperRows, milp: Milp, deadline: Deadline) -> tuple[Any, list[Any]]:
    """The model, and its variables in the order of the columns."""
    model = pyo.ConcreteModel(name="pstray")
    variables = _gains(model, rows)
    model.u = pyo.Var(rows.sites.tolist(), domain=pyo.Binary)
    model.overload = pyo.Var(range(rows.overload_count), domain=pyo.NonNegativeReals)
    model.gamma = pyo.Var()
    variables += [*model.u.values(), *model.overload.values(), model.gamma]
    model.slopes, model.lam = pyo.VarList(), pyo.VarList(domain=pyo.NonNegativeReals)
    for low in milp.low[len(variables) :]:
        deadline.check()
        variables.append((model.lam if low == 0 else model.slopes).add())

    def linear(entries: Any, columns: Any) -> Any:
        terms = zip(entries.tolist(), columns.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((entry, variables[column])) for entry, column in terms])

    model.eta = pyo.Objective(expr=linear(milp.cost[milp.cost != 0], np.flatnonzero(milp.cost)))
    model.limit = _Rows(range(len(milp.right)))
    for row, (right, equation) in enumerate(zip(milp.right.tolist(), milp.equations, strict=True)):
        deadline.check()
        own = slice(*milp.matrix.indptr[row : row + 2])
        left = linear(milp.matrix.data[own], milp.matrix.indices[own])
        model.limit[row] = (right if equation else None, left, right)
    model.limit.deadline = deadline
    return model, variables


def _gains(model: Any, rows: PaperRows) -> list[Any]:
    """The policy's variables, named as in the paper: angles are Sx + w, and redispatch is Tx + q.

    A unit with two prices also has T_down and q_down. Links have H and h.
    """
    controls, units = rows.controls, {name: unit for unit, name in enumerate(rows.problem.units.name)}
    branches = dict(zip(controls.psts.tolist(), rows.branches.tolist(), strict=True))
    names = [controls.names[order] for order in controls.shares.indices]
    places = []
    for control, name in enumerate(names):
        if control in branches:
            places.append(("S", "w", branches[control]))
        elif name in units:
            second = control > 0 and names[control - 1] == name
            places.append(("T_down", "q_down", units[name]) if second else ("T", "q", units[name]))
        else:
            places.append(("H", "h", name))
    features = range(len(rows.features.weights))
    for gain, offset in dict.fromkeys(place[:2] for place in places):
        indices = [index for name, _, index in places if name == gain]
        model.add_component(gain, pyo.Var(indices, features))
        model.add_component(offset, pyo.Var(indices))
    return [
        variable
        for gain, offset, index in places
        for variable in (model.component(offset)[index], *(model.component(gain)[index, f] for f in features))
    ]


def as_mps(rows: PaperRows, milp: Milp) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.mps"
        pyomo_model(rows, milp, NEVER)[0].write(str(path), io_options={"symbolic_solver_labels": True}, int_marker=True)
        return path.read_text()
