"""`register_rule`."""

from bam_py.projections.scenarios.functions import KIND, HarvestRule
from bam_py.session.user_code import register


def register_rule(name: str, function: HarvestRule) -> None:
    """Let scenarios and procedures name a Python function, as in `f = "function:NAME"`.

    A mapping can hold the function itself, so only a file needs this. It lasts for the session.

    Parameters
    ----------
    name
        Letters, digits and '_'.
    function
        Takes what is known of the stock as a year opens, and returns that year's F, or under `landings` its
        landings. It is called for each replicate and year, and must answer alike when asked alike.
    """
    register(KIND, name, function)
