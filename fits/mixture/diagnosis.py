"""A factor common to all pressures, which a fit of `a` alone would take for non-ideality."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..engine import Parameter, solve
from ..errors import HefitError
from ..settings import Settings
from .liquid import MORROW

EVIDENT = 5.0  # standard deviations
MENDED = 3.0  # by how much the factor must cut the scatter
SMALLEST = 1e-4  # no gauge is better
UNSEEN = 0.06  # an uncertainty of the factor at which that between Torr and mbar could hide
LEAST_ROWS = 4
# Units that are taken for each other, and how many of the second make the first.
UNITS = {("Torr", "mbar"): 1.333224, ("atm", "bar"): 1.01325}


def common_factor(pressure: Array, model: Callable[[float], Array], settings: Settings) -> str:
    """What to tell the user of a factor that mends the fit; otherwise nothing.

    `model(a)` gives each row's pressure. The rows count equally, since a wrong unit spoils the
    stated standard deviations too.
    """

    def misfit(values: Array) -> Array:
        return np.log(pressure / model(values[0])) - values[1:].sum()

    parameters = [Parameter("a", MORROW.a), Parameter("log_factor", 0.0)]
    try:
        held, freer = (solve(misfit, parameters[:count], weighted=False) for count in (1, 2))
        shift, error = freer.values["log_factor"], freer.stderr_scaled["log_factor"]
    except HefitError:
        error = np.inf
    if pressure.size < LEAST_ROWS or not error < UNSEEN:
        settings.note(
            "The record cannot tell a from a factor common to its pressures, so a wrong unit or "
            "gauge_factor would go unseen."
        )
        return ""
    before, after = (100 * np.sqrt(each.chi2 / pressure.size) for each in (held, freer))
    if abs(shift) < max(EVIDENT * error, SMALLEST) or before < MENDED * after:
        return ""
    return (
        f"The pressures are all {np.exp(shift):.4g} times the model's, so a is not to be trusted. "
        f"With that factor taken out, a is {freer.values['a']:.4g} cal/cm³, and the scatter "
        f"{after:.2g} %, not {before:.2g} %. Check the pressure's unit and gauge_factor."
        + _unit_hint(shift, error)
    )


def _unit_hint(shift: float, error: float) -> str:
    for units, ratio in UNITS.items():
        if abs(abs(shift) - np.log(ratio)) < max(3 * error, 0.05 * np.log(ratio)):
            stated, true = units if shift > 0 else units[::-1]
            return f" Values in {true} under the heading {stated} would give this factor."
    return ""
