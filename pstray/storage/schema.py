"""What the `.npz` files of a result folder hold. The names in quotes are the format: add to them, but change none.

Where the code renames a field, write `stored=attribute`. A field that an older format lacks needs a default.
"""

from dataclasses import dataclass

from pstray.ac.hours import AcHours
from pstray.arrays import Floats
from pstray.execution.codec import Shape
from pstray.grid.ac_model import AcBranches, AcBuses, AcModel
from pstray.grid.contingencies import Contingency
from pstray.grid.network import Branches, Buses, Generators, Grid, Links, Loads, Taps
from pstray.grid.security import Curative, Security
from pstray.grid.sites import Sites
from pstray.grid.units import Units
from pstray.hourly.operation import Operation
from pstray.problem.case import Case, Redispatch
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.lines import Lines
from pstray.problem.policy import Policy
from pstray.scenarios.set_points import TakenUp
from pstray.uncertainty.sets import Inequalities
from pstray.verification.scenarios import ScenarioChecks


@dataclass(frozen=True, eq=False)
class StoredInputs:
    """`case` has no scenarios: those lie in a file of their own, which problems share."""

    case: Case
    scenarios_id: str
    lines: Lines


@dataclass(frozen=True, eq=False)
class StoredSolution:
    policy: Policy | None  # None for the hourly one
    checks: ScenarioChecks
    hourly_cost: Floats  # (S,) nan outside the set
    raised: Policy | None = None  # as `Claim` has it
    built: Operation | None = None  # the hourly policy's at the scenarios in the set, with the new PSTs
    without: Operation | None = None  # and without them
    curative: CurativeOrders | None = None  # at every scenario
    no_pst_loading: Floats | None = None  # (L,) the worst, under the hourly policy with no new PST


@dataclass(frozen=True, eq=False)
class StoredAc:
    """A point's mended hours, with its new PSTs and without."""

    built: AcHours
    without: AcHours


def _shape(name: str, cls: type, parts: str) -> Shape:
    pairs = (part.partition("=") for part in parts.split())
    return Shape(name, cls, {stored: attribute or stored for stored, _, attribute in pairs})


SHAPES = (
    _shape("StoredInputs", StoredInputs, "case scenarios_id lines"),
    _shape(
        "Case",
        Case,
        "grid units sites security set_name definition scenarios in_set held_out time notes "
        "redispatch weights cost_scale taken_up solved_grid",
    ),
    _shape("TakenUp", TakenUp, "marks mw"),
    _shape("Redispatch", Redispatch, "surcharge by_volume steers_links"),
    _shape("Grid", Grid, "name base_mva buses branches generators notes series links loads ac lacks_for_ac"),
    _shape("AcModel", AcModel, "buses branches notes varying_psts solved"),
    _shape("AcBuses", AcBuses, "number base_kv shunt mvar_per_mw fixed_mvar held_pu mvar_range voltage_range_pu"),
    _shape("AcBranches", AcBranches, "number impedance ratio end_shunts rates_current end_ratings"),
    _shape("Loads", Loads, "name bus in_service demand_mw"),
    _shape("Buses", Buses, "number name area demand_mw fixed_load_mw coordinates"),
    _shape("Branches", Branches, "number name from_bus to_bus susceptance shift_deg rating_mw"),
    _shape("Generators", Generators, "number name bus in_service output_mw min_mw max_mw cost renewable"),
    _shape("Links", Links, "number name from_bus to_bus flow_mw min_mw max_mw efficiency"),
    _shape("Units", Units, "name label bus sign min_mw max_mw cost renewable lower upper surcharge co2 limited priced"),
    _shape(
        "Sites",
        Sites,
        "low_deg high_deg cost_factor kind orientation candidates existing max_count tap_step_deg notes "
        "file_taps has_uneven_taps",
    ),
    _shape("Taps", Taps, "branch_number first_tap angle_deg"),
    _shape(
        "Security",
        Security,
        "normal_mw after_outage_mw outages skipped_outages margin overload_price notes curative "
        "contingencies pickup unmonitored_mw monitored",
    ),
    _shape("Contingency", Contingency, "name branches units links cut_off"),
    _shape("Curative", Curative, "brief_mw brief_rating max_move_deg"),
    _shape("CurativeOrders", CurativeOrders, "controls scenario outage control order move"),
    _shape("Inequalities", Inequalities, "matrix low high"),
    _shape("Lines", Lines, "min_flow_mw max_flow_mw overloaded_scenarios outage_overload_mw"),
    _shape(
        "StoredSolution",
        StoredSolution,
        "policy checks foresight_cost=hourly_cost raised built without curative no_pst_loading",
    ),
    _shape(
        "Operation",
        Operation,
        "cost overload_mw raised_mw curtailed_mw co2_t psts angle_deg flow_mw "
        "binding_share mean_price mean_overload_mw peak_overload_mw outage_share outage_price outage_overloads",
    ),
    _shape("StoredAc", StoredAc, "built without"),
    _shape(
        "AcHours",
        AcHours,
        "scenario failure cause max_loading branch outage overload_mw worst_overload_mw first_loading rounds "
        "losses_mw min_voltage_pu max_voltage_pu buses_off_voltage cost dc_cost merit_order_price outages_run "
        "uncharged_mw",
    ),
    _shape("Policy", Policy, "controls inputs constant coefficients"),
    _shape(
        "ScenarioChecks",
        ScenarioChecks,
        "cost max_loading violation_mw angle_violation_deg within_limits within_cost line_loading overload_mw "
        "intact_loading",
    ),
)
