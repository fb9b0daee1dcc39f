"""What each command prints."""

from pstray.cli.summaries.check import check_data, of_check
from pstray.cli.summaries.policies import of_ac_verification, of_orders, of_verification, orders_data
from pstray.cli.summaries.results import of_results, results_data
from pstray.cli.summaries.status import of_status

__all__ = [
    "check_data",
    "of_ac_verification",
    "of_check",
    "of_orders",
    "of_results",
    "of_status",
    "of_verification",
    "orders_data",
    "results_data",
]
