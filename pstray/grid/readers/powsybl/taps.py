"""The taps of the PSTs that can move on load."""

import numpy as np

from pstray.grid.readers.frames import Frame, numbers
from pstray.grid.readers.powsybl.model import Imported
from pstray.grid.readers.powsybl.supplement import SIDES, End, TapTable


def tap_tables(model: Imported) -> dict[End, TapTable]:
    if model.supplement.taps is not None:
        return model.supplement.taps
    changers = model.table("phase_tap_changers").reset_index()
    on_load = {(row.id, row.side) for row in changers.itertuples() if row.oltc}
    tables, fixed, varying = {}, [], []
    for (element, side), steps in model.table("phase_tap_changer_steps").reset_index().groupby(["id", "side"]):
        steps = steps.sort_values("position")
        shifts = -numbers(steps, "alpha")
        if not np.ptp(shifts):
            continue
        if (element, side) not in on_load:
            fixed.append(element)
            continue
        tables[element, SIDES.get(side, "")] = TapTable(int(steps["position"].iloc[0]), shifts)
        if _differ(steps, "x", "rho"):
            varying.append(element)
        if _differ(steps, "x", "rho", "r", "g", "b"):
            model.supplement.varying_psts.add(element)
    model.supplement.note("These PSTs cannot move on load, so they have no range", model.names(fixed))
    model.supplement.note(
        "These PSTs keep the reactance and ratio of the present tap, though the file has them vary by tap",
        model.names(varying),
    )
    return tables


def _differ(steps: Frame, *columns: str) -> bool:
    return any(np.ptp(numbers(steps, column)) > 1e-9 for column in columns)
