"""The kind `conductivity`: from a flat cell's thermal conductivity to q_D and R."""

from dataclasses import replace

import numpy as np

from ..analysis import Analysis, Outcome, Spread, Value
from ..arrays import Array, Columns
from ..engine import Solution
from ..errors import FitError
from ..settings import Fitted, Settings
from ..views import Axis, Figure, Series, Views
from .calc import as_table
from .coupling import enhancement, modes, stokes_conductivity
from .cubic import state_from_density
from .cutoff import derive, fit_record
from .declarations import (
    AMPLITUDE_RATIO_SETTING,
    CONDUCTIVITY_UNIT,
    RECORD_SETTINGS,
    VISCOSITY_CUTOFF,
    fit_settings,
    viscosity_cutoff,
    z_eta_of,
)
from .diagnosis import diagnose
from .fitting import Fit, finished, freed, solved
from .instruments import FLAT_CELL
from .plots import EPSILON, Plots
from .record import REDUCED, conditions
from .simulation import CONDUCTIVITY_SIMULATION

# In ε. Gravity spoils Eq. 14 below this window, and the background above it (§6.6).
WINDOW = (1e-4, 1e-2)
NEAR_CRITICAL = 0.02  # in Δρ


def reduce(columns: Columns, settings: Settings) -> Columns:
    reduced = conditions(columns, settings) | {"conductivity": columns["conductivity"]}
    sigma = settings.sigma(columns, "conductivity")
    return reduced if sigma is None else reduced | {"sigma_conductivity": sigma}


def fit(data: Columns, settings: Settings) -> Outcome:
    outcome, result = fit_record(FLAT_CELL, data, settings)
    solution = _with_free_ratio(result, outcome.solution, settings)
    if solution is None:
        settings.note("The record does not tell the amplitude ratio R from q_D, so R is not given.")
        return outcome
    name = FLAT_CELL.strength
    error = solution.stderr_scaled[name] * solution.inflation / solution.scatter
    about = "the dynamic amplitude ratio of Eq. 14 in the limit of T_c, fitted with q_D"
    return replace(outcome, by_products={"R": Value(solution.values[name], "", "R", about, error)})


def _with_free_ratio(result: Fit, solution: Solution, settings: Settings) -> Solution | None:
    if FLAT_CELL.strength in solution.values:
        return solution
    try:
        return solved(result, freed(settings) | {FLAT_CELL.strength})[0]
    except FitError:
        return None


def _stokes(result: Fit, settings: Settings) -> Array:
    """k_B T ρ c_p/6πηξ at each row's mean density; NaN at and below T_c."""
    fluid, T, above = result.model.fluid, result.points.temperature, result.epsilon > 0
    state = state_from_density(fluid, np.where(above, result.epsilon, 1), result.points.delta_rho)
    m = modes(state, T, fluid.viscosity(T), result.background)
    ratio = enhancement(m, viscosity_cutoff(settings), z_eta_of(settings))
    return np.where(above, stokes_conductivity(m, ratio), np.nan)


def _ratio_figure(plots: Plots, stokes: Array) -> list[Figure]:
    result, (low, high) = plots.fit, WINDOW
    epsilon = result.epsilon
    chosen = (epsilon >= low) & (epsilon <= high) & (abs(result.points.delta_rho) < NEAR_CRITICAL)
    rows = np.flatnonzero(chosen)[np.argsort(epsilon[chosen])]
    if rows.size < 2:
        return []
    x, sigma = epsilon[rows], None if plots.sigma is None else (plots.sigma / stokes)[rows]
    limit = result.values[FLAT_CELL.strength]
    series = [
        Series(x, (plots.measured / stokes)[rows], "data", sigma=sigma),
        Series(x, ((result.predicted - result.background) / stokes)[rows], "model", "line"),
        Series(x[[0, -1]], [limit, limit], "its limit", "dashed"),
    ]
    caption = "R = 6πηξΔλ/(k_B T ρ c_p) of Eq. 14 near the critical isochore, as Fig. 22."
    return [
        Figure("amplitude-ratio", "Dynamic amplitude ratio", EPSILON, Axis("R"), series, caption)
    ]


def describe(data: Columns, outcome: Outcome, fitted: Fitted, spread: Spread) -> Views:
    settings, result = fitted.settings, finished(FLAT_CELL, data, fitted)
    diagnose(result, outcome.solution, settings)
    plots = Plots(result, np.subtract, Axis("Δλ", CONDUCTIVITY_UNIT, "log"))
    stokes = _stokes(result, settings)
    figures = [
        *plots.against_epsilon("excess", "Singular conductivity", 20),
        *plots.near_critical(),
        *plots.readings(),
        *plots.isotherms(21),
        *_ratio_figure(plots, stokes),
    ]
    columns = plots.columns() | {"excess": plots.measured, "R": plots.measured / stokes}
    return Views(figures, {"readings": as_table("Readings and model", columns, CONDUCTIVITY_UNIT)})


CONDUCTIVITY = Analysis(
    title="Thermal conductivity near the critical point",
    settings=(
        *RECORD_SETTINGS,
        *fit_settings("conductivity", CONDUCTIVITY_UNIT, FLAT_CELL.strength),
        AMPLITUDE_RATIO_SETTING,
        VISCOSITY_CUTOFF,
    ),
    reduced={**REDUCED, "conductivity": CONDUCTIVITY_UNIT, "sigma_conductivity": CONDUCTIVITY_UNIT},
    reduce=reduce,
    fit=fit,
    describe=describe,
    derive=derive,
    headline=("q_D", "R"),
    simulation=CONDUCTIVITY_SIMULATION,
)
