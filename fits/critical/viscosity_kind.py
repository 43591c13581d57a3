"""The kind `viscosity`: from a viscometer's readings to q_D."""

from dataclasses import replace

import numpy as np

from ..analysis import Analysis, Outcome, Spread
from ..arrays import Array, Columns
from ..settings import Fitted, Setting, Settings
from ..views import Axis, Views
from . import viscometer, viscosity_plots
from .calc import as_table
from .cutoff import derive, fit_record
from .declarations import ANGSTROM, RECORD_SETTINGS, fit_settings
from .diagnosis import check_budget, diagnose
from .fitting import finished
from .instruments import OSCILLATOR, model_frequency
from .plots import Plots
from .record import REDUCED, conditions
from .simulation import VISCOSITY_SIMULATION

SETTINGS = (
    *RECORD_SETTINGS,
    *fit_settings("viscosity", "uP", "z_eta"),
    *viscometer.CALIBRATION_SETTINGS,
    Setting(
        "frequency_effect",
        "Whether the model lets the frequency blunt the divergence (§2.3).",
        default="false",
        type="flag",
    ),
)


def reduce(columns: Columns, settings: Settings) -> Columns:
    reduced = conditions(columns, settings)
    if "v_drive" not in columns:
        sigma = settings.sigma(columns, "viscosity")
        reduced["viscosity"] = columns["viscosity"]
    else:
        if "viscosity" in columns:
            settings.note("A record has both voltages and viscosities. The voltages were used.")
        product, relative = viscometer.product_from_voltages(columns, settings)
        # The fit divides ρη by each isochore's mean density, so the density's jitter drops out.
        reduced |= {"density_viscosity": product, "viscosity": product / reduced["density"]}
        reduced["swing"] = columns["v_det"] / columns["v_dc"]
        sigma = settings.sigma({**columns, "viscosity": reduced["viscosity"]}, "viscosity")
        if sigma is None and relative is not None:
            sigma = relative * reduced["viscosity"]
        elif relative is not None:
            settings.note("sigma_viscosity was used in place of the voltages' standard deviations.")
    return reduced if sigma is None else reduced | {"sigma_viscosity": sigma}


def fit(data: Columns, settings: Settings) -> Outcome:
    outcome = fit_record(OSCILLATOR, data, settings)[0]
    return replace(outcome, model={**outcome.model, "frequency": model_frequency(settings)})


def describe(data: Columns, outcome: Outcome, fitted: Fitted, spread: Spread) -> Views:
    settings, result = fitted.settings, finished(OSCILLATOR, data, fitted)
    diagnose(result, outcome.solution, settings)
    check_budget(result, outcome.solution, spread, settings)
    plots = Plots(result, np.divide, Axis("η̃/η̄"))
    figures = [
        *plots.against_epsilon("ratio", "Viscosity over its background", 13),
        *plots.near_critical(),
        *plots.readings(),
        *plots.isotherms(14),
        *viscosity_plots.scaling(plots),
        *viscosity_plots.peak_locus(plots),
        *viscosity_plots.profiles(plots),
    ]
    columns: dict[str, Array] = plots.columns()
    columns |= {"ratio": plots.measured, "xi": plots.correlation_length / ANGSTROM}
    if "swing" in data or result.model.gravity:
        figures += viscosity_plots.limits(plots, viscometer.oscillator_frequency(settings))
    if "swing" in data:
        amplitude = viscometer.relative_amplitude(data)
        columns |= viscometer.check_shear(result, amplitude, settings)
        if viscometer.check_linearity(result, amplitude, settings):
            figures += viscosity_plots.linearity(plots, amplitude)
    return Views(figures, {"readings": as_table("Readings and model", columns, OSCILLATOR.unit)})


VISCOSITY = Analysis(
    title="Viscosity near the critical point",
    settings=SETTINGS,
    reduced={
        **REDUCED,
        "density_viscosity": "uP g/cm^3",
        "viscosity": "uP",
        "sigma_viscosity": "uP",
        "swing": "",
    },
    reduce=reduce,
    fit=fit,
    describe=describe,
    derive=derive,
    headline=("q_D", "z_eta", "T_c"),
    simulation=VISCOSITY_SIMULATION,
)
