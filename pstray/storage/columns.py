"""The columns of every table."""

import pyarrow as pa

_TEXT, _REAL, _WHOLE, _FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()
_BRANCHES, _TEXTS = pa.list_(_WHOLE), pa.list_(_TEXT)
_YEARLY = "cost redispatch_cost overload_cost redispatch_gwh curtailed_gwh overload_gwh co2_t infeasible_hours"
_AC_SAVINGS = (
    ("ac_hours ac_hours_compared", _WHOLE),
    ("dc_saving_in_ac_hours ac_saving ac_saving_error ac_saving_after_losses ac_saving_after_losses_error", _REAL),
)
_AC_HOURS = (
    ("run_id", _TEXT),
    ("scenario", _WHOLE),
    ("converged", _FLAG),
    ("max_loading", _REAL),
    ("branch outage", _WHOLE),
    ("losses_mw min_voltage_pu max_voltage_pu cost overload_mw", _REAL),
    ("failure", _TEXT),
    ("failure_branch buses_off_voltage rounds", _WHOLE),
    ("dc_orders_max_loading", _REAL),
    ("outages_run", _BRANCHES),
)


def _schema(*groups: tuple[str, pa.DataType]) -> pa.Schema:
    return pa.schema([(name, kind) for names, kind in groups for name in names.split()])


AC_VERIFICATION = _schema(*_AC_HOURS)
SCHEMAS = {
    "runs": _schema(
        ("run_id method", _TEXT),
        ("mu epsilon", _REAL),
        ("status termination", _TEXT),
        ("objective worst_case_cost lower_bound gap", _REAL),
        ("psts", _BRANCHES),
        ("pst_labels", _TEXTS),
        ("equivalent_sites", pa.list_(_BRANCHES)),
        ("verified", _FLAG),
        ("max_violation_mw no_pst_cost saving mean_cost foresight_worst_cost foresight_mean_cost foresight_gap", _REAL),
        ("set policy_class solver", _TEXT),
        ("overload_mw overload_cost", _REAL),
        ("overloaded_branches", _BRANCHES),
        ("overloads_mw", pa.list_(_REAL)),
        ("holdout_scenarios holdout_failures", _WHOLE),
        ("holdout_max_violation_mw holdout_mean_violation_mw seconds peak_memory_mb", _REAL),
        ("error", _TEXT),
        ("notes", _TEXTS),
        ("inputs_id objective_cost policy_kind", _TEXT),
        ("no_pst_mean_cost mean_saving", _REAL),
        ("ac_verified", _FLAG),
        ("ac_max_loading ac_mean_cost ac_no_pst_mean_cost", _REAL),
    ),
    "policies": _schema(("run_id control input", _TEXT), ("coefficient", _REAL), ("control_name input_name", _TEXT)),
    "verification": _schema(
        ("run_id", _TEXT),
        ("scenario", _WHOLE),
        ("cost max_loading violation_mw angle_violation_deg foresight_cost", _REAL),
        ("in_set held_out", _FLAG),
        ("overload_mw no_pst_cost hours", _REAL),
    ),
    "lines": _schema(
        ("branch from_bus to_bus", _WHOLE),
        ("limit_mw min_flow_mw max_flow_mw overload_mw", _REAL),
        ("overloaded_scenarios", _WHOLE),
        ("outage_overload_mw", _REAL),
        ("outage_skipped", _FLAG),
        ("label inputs_id", _TEXT),
    ),
    "loadings": _schema(("run_id", _TEXT), ("branch", _WHOLE), ("max_loading", _REAL)),
    "frontier": _schema(
        ("n_psts", _WHOLE),
        ("psts", _BRANCHES),
        ("worst_case_cost lower_bound mu_min mu_max", _REAL),
        ("proved", _FLAG),
        ("pst_labels", _TEXTS),
        ("run_id", _TEXT),
        ("mean_cost", _REAL),
    ),
    "trace": _schema(
        ("run_id", _TEXT),
        ("round width", _WHOLE),
        ("move", _TEXT),
        ("branch", _WHOLE),
        ("u relaxation", _REAL),
        ("psts", _BRANCHES),
        ("objective", _REAL),
        ("kept", _FLAG),
    ),
    "screening": _schema(
        ("round rank", _WHOLE),
        ("branches", _BRANCHES),
        ("worst_case_cost", _REAL),
        ("exact", _FLAG),
        ("saving mean_cost mean_saving overload_mw", _REAL),
        ("branch", _WHOLE),
        ("label", _TEXT),
        ("after", _BRANCHES),
        ("cost_without guaranteed_cost", _REAL),
        ("verified", _FLAG),
        ("run_id", _TEXT),
        ("mean_cost_without overload_removed_mw", _REAL),
    ),
    "benefits": _schema(
        ("run_id", _TEXT),
        ("psts", _BRANCHES),
        ("hours_covered", _REAL),
        *((f"{name}_without {name}_with", _REAL) for name in _YEARLY.split()),
        ("saving redispatch_saving investment net_present_value redispatch_net_present_value", _REAL),
        ("payback_years discounted_payback_years break_even_investment", _REAL),
        ("lost_without_each min_angle_deg max_angle_deg max_flow_mw", pa.list_(_REAL)),
        ("best_opening", _WHOLE),
        ("saving_over_opening net_present_value_over_opening", _REAL),
        ("pays_over_opening", _FLAG),
        ("preventive_cost curative_saving", _REAL),
        *_AC_SAVINGS,
        ("losses_gwh_without losses_gwh_with ac_net_present_value ac_net_present_value_after_losses", _REAL),
        ("pays_in_ac", _FLAG),
        ("worst_cost_without", _REAL),
        ("ac_hours_secured", _WHOLE),
        ("ac_added_overload_mw", _REAL),
    ),
    "ac": _schema(
        *_AC_HOURS,
        ("compared", _FLAG),
        ("no_pst_failure", _TEXT),
        ("no_pst_cost no_pst_losses_mw merit_order_price", _REAL),
    ),
    "ac_sites": _schema(
        ("run_id", _TEXT),
        ("rank ac_rank branch", _WHOLE),
        ("label", _TEXT),
        *_AC_SAVINGS,
        ("ac_lead ac_lead_error ac_worst_cost", _REAL),
        ("pays_in_ac", _FLAG),
        ("saving", _REAL),
        ("ac_hours_secured", _WHOLE),
        ("ac_added_overload_mw", _REAL),
    ),
    "curative": _schema(
        ("run_id", _TEXT), ("scenario outage", _WHOLE), ("control", _TEXT), ("order move", _REAL), ("tap", _WHOLE)
    ),
    "rivals": _schema(
        ("run_id kind", _TEXT),
        ("branches", _BRANCHES),
        ("setting mean_cost saving share_of_saving break_even_investment parity_investment worst_case_cost", _REAL),
        ("labels", _TEXTS),
    ),
}
