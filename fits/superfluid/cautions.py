"""What the user of a prediction should know of it."""

from ..settings import Settings
from .cold import ColdEquation
from .declarations import PRODUCTS, Calibrated
from .dispersion import LOWEST_DENSITY
from .properties import State

LOWEST_MELTING_PRESSURE = 25.3  # bar
SOFT_PHONONS = LOWEST_DENSITY + 0.003  # g/cm³: the spinodal passes this density at about 1 K


def caution(model: Calibrated, state: State, settings: Settings) -> None:
    """Warn of the states that lie where the model is extrapolated or inconsistent."""
    if model.extrapolated(state.density).any():
        settings.warn(
            f"f₀ and f₁ were calibrated at {model.extent}, and are extrapolated in the rows so "
            "marked. No uncertainty here includes the error of that extrapolation."
        )
        if settings.source and (words := missing_slopes(model)):
            settings.warn(words)
    if (state.pressure > LOWEST_MELTING_PRESSURE).any():
        settings.warn(
            f"Helium freezes at {LOWEST_MELTING_PRESSURE} bar when cold, and at 30.1 bar on the "
            "lambda line. Rows above the melting pressure describe a metastable liquid."
        )
    soft = (state.density < SOFT_PHONONS) & (state.temperature > 0)
    if soft.any() and (words := mismatch(model.liquid.cold)):
        settings.warn(words)


def missing_slopes(model: Calibrated) -> str:
    """Words for a calibration that has not measured how f₀ or f₁ changes with density."""
    flat = [PRODUCTS[f] for f in PRODUCTS if len(getattr(model.liquid, f)) == 1]
    if not flat:
        return ""
    return (
        f"The fit holds {' and '.join(flat)} constant in density, so trust it only near "
        f"{model.extent}. The published slopes move T_λ by 26 mK at −6 bar, which no uncertainty "
        "here includes. Rows at other pressures would measure the slopes."
    )


def mismatch(cold: ColdEquation) -> str:
    """Words for an equation of state whose spinodal is not that of the dispersion curve."""
    if cold.spinodal_density > LOWEST_DENSITY - 1e-3:
        return ""
    return (
        f"The dispersion curve goes soft at {LOWEST_DENSITY:.4f} g/cm³, but {cold.name} only at "
        f"{cold.spinodal_density:.4f} g/cm³. Above T = 0 the first ends the liquid, so the cold "
        f"spinodal tends to {float(cold.pressure(LOWEST_DENSITY)):.2f} bar, and not to "
        f"P_c = {cold.spinodal_pressure:.2f} bar."
    )
