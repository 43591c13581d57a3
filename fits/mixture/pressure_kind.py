"""The kind `mixture`: the interaction energy `a` from the vapour pressures of solutions."""

import numpy as np

from ..analysis import EXPECTED, Analysis, Outcome, Simulation
from ..arrays import Array, Columns
from ..engine import Parameter, fit_surface
from ..errors import FitError, RangeError, SettingError
from ..refusals import refuse_rows
from ..settings import Relative, Setting, Settings
from ..sigmas import stated_sigmas, with_sigmas, with_stated
from ..thermometry.gauge import GAUGE_SETTINGS, gauge_reading, pressure_of
from ..thermometry.readings import (
    THERMOMETER_SETTING,
    scale_of,
    simulated_resistance,
    temperature_of,
    thermometer_for,
)
from ..thermometry.scales import convert_rows, family, outside
from ..views import Table
from .declarations import (
    A_SETTING,
    A_UNIT,
    B34_SETTING,
    DEFAULT_SCALE,
    SCALE_SETTING,
    VOLUMES,
    X3_AXIS,
    liquid_of,
    noisy_solution,
)
from .diagnosis import common_factor
from .edges import continued
from .kink import steadied
from .liquid import MORROW, Liquid
from .pressure_report import describe
from .vapour import beyond_scales, pure_pressures, temperature_range, vapour_over

UNITS = {"temperature": "K", "x3": "", "pressure": "Pa", "resistance": "ohm"}
MEASURED = ("temperature", "x3", "pressure")
NOISE: dict[str, Relative | float] = {
    "temperature": 5e-4,
    "resistance": Relative(1e-4),
    "x3": 1e-3,
    "pressure": Relative(1e-3),
}
# No solution's pressure lies beyond those of the pure liquids by this factor.
IMPLAUSIBLE = 2.0


def reduce(columns: Columns, settings: Settings) -> Columns:
    temperature, sigma = temperature_of(columns, settings)
    scale, thermometer = settings["scale"] or DEFAULT_SCALE, thermometer_for(columns, settings)
    column, own = ("resistance", scale_of(thermometer)) if thermometer else ("temperature", None)
    if own and family(own) != family(scale):
        temperature = convert_rows(temperature, own, scale, column)
        settings.note(f"The thermometer's temperatures were converted from {own} to {scale}.")
    elif not (own or settings["scale"]):
        settings.note(
            "The temperatures name no scale. They are used as given, with the pure vapour "
            "pressures of the ITS-90."
        )
    refuse_rows(
        outside(temperature, *temperature_range(scale)),
        column,
        lambda row: beyond_scales(temperature[row], scale),
        "Check the unit and the setting scale",
    )
    pressure, sigma_pressure = pressure_of(columns, settings)
    pure3, pure4 = pure_pressures(temperature, scale)
    refuse_rows(
        (pressure < pure4 / IMPLAUSIBLE) | (pressure > pure3 * IMPLAUSIBLE),
        "pressure",
        lambda row: (
            f"{pressure[row]:.7g} Pa is far outside {pure4[row]:.5g} to {pure3[row]:.5g} Pa, "
            f"the vapour pressures of pure ⁴He and ³He at {temperature[row]:.5g} K."
        ),
        "Check the unit and the temperature",
    )
    return with_stated(
        temperature=(temperature, sigma),
        x3=(columns["x3"], settings.sigma(columns, "x3")),
        pressure=(pressure, sigma_pressure),
    )


def fit(columns: Columns, settings: Settings) -> Outcome:
    temperature, x3, pressure = (columns[name] for name in MEASURED)
    scale, b34 = settings["scale"] or DEFAULT_SCALE, settings["b34"]
    volumes = [settings["volume_3"], settings["volume_4"]]
    stated = stated_sigmas(columns, MEASURED, settings)
    size = columns.get(EXPECTED, pressure)
    noise = stated or {"temperature": 0 * x3, "x3": 0 * x3, "pressure": size}
    low, high = temperature_range(scale)
    limits = np.array([[low], [0.0]]), np.array([[high], [1.0]])

    def model(inputs: Array, values: Array) -> Array:
        liquid = Liquid(values[0], *volumes)
        return continued(
            lambda at: vapour_over(at[0], at[1], liquid, b34, scale).pressure,
            inputs,
            *limits,
        )

    def superfluid(inputs: Array, values: Array) -> Array:
        t, x = np.clip(inputs, *limits)
        return vapour_over(t, x, Liquid(values[0], *volumes), b34, scale).x_s

    rows, start, advice = np.array([temperature, x3]), MORROW.a, ""
    if settings.previous:
        start = settings.previous.values["a"]
    else:
        advice = common_factor(pressure, lambda a: model(rows, np.array([a])), settings)
    try:
        sigmas = np.array([noise[name] for name in MEASURED])
        smooth, sigmas = steadied(model, superfluid, rows, pressure, sigmas)
        solution = fit_surface(
            smooth,
            [temperature, x3],
            [sigmas[0], sigmas[1]],
            [pressure],
            [sigmas[2]],
            [Parameter("a", start, A_UNIT)],
            weighted=bool(stated),
        )
    except (FitError, RangeError):
        if advice:
            raise FitError(f"The fit failed. {advice}") from None
        raise
    if advice:
        settings.warn(advice)
    kept = {"volumes": volumes, "scale": scale, "b34": b34}
    expected = None if stated else pressure - solution.residuals * size
    return Outcome(solution, noise, X3_AXIS, x3, relative=True, expected=expected, model=kept)


def simulate(settings: Settings, random: np.random.Generator) -> Table:
    low, high, liquid = settings["lowest"], settings["highest"], liquid_of(settings)
    if low > high:
        raise SettingError(f"lowest, {low:g} K, must not lie above highest, {high:g} K.")
    count = settings["points"]
    temperature = np.resize(np.linspace(low, high, settings["isotherms"]), count)
    order = np.argsort(temperature, kind="stable")
    temperature, x3 = temperature[order], np.linspace(0.03, 0.9, count)[order]
    scale = settings["scale"] or DEFAULT_SCALE
    pressure = vapour_over(temperature, x3, liquid, settings["b34"], scale).pressure
    sensed = settings["with_resistance"]
    first = (
        {"resistance": simulated_resistance(temperature)}
        if sensed
        else {"temperature": temperature}
    )
    truth = {**first, "x3": x3, "pressure": gauge_reading(pressure, settings)}
    return Table(
        "Vapour pressures of ³He–⁴He solutions",
        noisy_solution(truth, NOISE, settings, random),
        with_sigmas({name: UNITS[name] for name in truth}),
        f"Morrow's model with a = {liquid.a:g} cal/cm^3.",
    )


MIXTURE = Analysis(
    title="Vapour pressure of ³He–⁴He solutions",
    settings=(SCALE_SETTING, THERMOMETER_SETTING, *GAUGE_SETTINGS, B34_SETTING, *VOLUMES),
    reduced=with_sigmas({name: UNITS[name] for name in MEASURED}),
    reduce=reduce,
    fit=fit,
    describe=describe,
    headline=("a",),
    simulation=Simulation(
        (
            A_SETTING,
            Setting("lowest", "The lowest temperature.", "K", "1.6 K", above=0),
            Setting("highest", "The highest temperature.", "K", "2.8 K", above=0),
            Setting("isotherms", "Number of temperatures.", "", "4", "integer", at_least=1),
            Setting("points", "The number of rows.", "", "32", "integer", at_least=2),
            Setting(
                "with_resistance",
                "Write the simulated thermometer's resistance in place of the temperature.",
                default="false",
                type="flag",
            ),
        ),
        simulate,
    ),
)
