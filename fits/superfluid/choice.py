"""The liquid that a `calc` table or a simulation is asked for."""

from dataclasses import replace

from ..errors import SettingError
from ..settings import Settings
from .cold import ColdEquation
from .declarations import (
    COEFFICIENTS,
    PRODUCTS,
    Calibrated,
    calibrated,
    chosen_law,
    coefficients,
    cold_equation,
    in_words,
    sound_law,
)
from .liquid import PUBLISHED, PUBLISHED_DENSITIES, Liquid
from .reduction import SCALE_TITLES


def chosen_cold_equation(settings: Settings) -> ColdEquation:
    """That of the setting `equation_of_state`, or of the fit given with `--from`."""
    source = settings.source
    if source and source.kind == "sound" and not settings.given("equation_of_state"):
        return cold_equation(sound_law(source))
    if source and source.kind == "superfluid":
        law = source.model["equation_of_state"]
        if settings["equation_of_state"] == law["name"]:
            return cold_equation(law)
    return cold_equation(chosen_law(settings))


def with_settings(liquid: Liquid, settings: Settings) -> Liquid:
    """The liquid with the spectrum and the polynomials that the settings give.

    A polynomial is replaced whole, since its coefficients mean nothing one by one.
    """
    values = {name: settings[name] for names in COEFFICIENTS.values() for name in names}
    for f, names in COEFFICIENTS.items():
        if coefficients(values, f) and values[names[0]] is None:
            raise SettingError(
                f"The coefficients that are given replace the whole polynomial {PRODUCTS[f]}. "
                f"Give {names[0]} too."
            )
    return replace(
        liquid,
        f0=coefficients(values, "f0") or liquid.f0,
        f1=coefficients(values, "f1") or liquid.f1,
        energy_scale=settings["energy_scale"],
        q_max=settings["q_max"],
    )


def chosen(settings: Settings) -> Calibrated:
    """The published calibration or that of `--from`, as the settings change it."""
    source = settings.source if settings.source and settings.source.kind == "superfluid" else None
    base = calibrated(source) if source else Calibrated(PUBLISHED, PUBLISHED_DENSITIES)
    liquid = replace(with_settings(base.liquid, settings), cold=chosen_cold_equation(settings))
    same = (liquid.f0, liquid.f1) == (base.liquid.f0, base.liquid.f1)
    if not same:
        origin = "with the coefficients that were given"
    elif source is None:
        origin = "from Eqs. 16 and 25 of Maris and Edwards (2002), on the 1958 temperature scale"
    else:
        scale = SCALE_TITLES.get(source.model["scale"], "the temperature scale of its records")
        origin = f"from the fit, on {scale}"
    settings.note(
        f"n₄f₀ = {in_words(liquid.f0)} and n₄f₁ = {in_words(liquid.f1)}, in K, {origin}. "
        f"The pressure at T = 0 follows {liquid.cold.name}."
    )
    for name in ("q_max", "energy_scale"):
        if same and getattr(liquid, name) != (own := getattr(base.liquid, name)):
            settings.warn(
                f"f₀ and f₁ were found with {name} = {own:.6g}, and hold only with that. To change "
                "it, fit them again with the new value."
            )
    return Calibrated(liquid, base.densities)
