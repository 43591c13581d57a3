"""The temperature and the density of a record near a liquid–vapour critical point."""

from .base import Schema, column
from .thermometer import CELL_TEMPERATURES, SENSORS


class NearCritical(Schema):
    temperature: float = column(
        "K",
        "Temperature.",
        spellings=("T", "temp"),
        if_alone=CELL_TEMPERATURES,
        above=(0, "zero"),
        group="temperature",
    )
    resistance: float = column(
        "ohm",
        "Resistance of the thermometer that the setting thermometer calibrates.",
        spellings=("R", "res", "thermometer_resistance", *SENSORS),
        above=(0, "zero"),
        group="temperature",
    )
    reduced_temperature: float = column(
        "",
        "ε = T/T_c − 1.",
        spellings=("epsilon", "eps", "t_reduced", "reduced_temp"),
        at_least=(-0.01, "the range of the critical model"),
        at_most=(1, "the range of the critical model"),
        group="temperature",
    )
    density: float = column(
        "g/cm^3",
        "Mean density in the cell.",
        spellings=("rho", "dens", "mean_density"),
        above=(0, "zero"),
        optional=True,
    )
    permittivity: float = column(
        "",
        "Relative permittivity of the fluid, which gives its density.",
        spellings=("kappa", "dielectric_constant", "relative_permittivity", "epsilon_r"),
        above=(1, "that of a vacuum"),
        optional=True,
    )
    reduced_density: float = column(
        "",
        "Δρ = ρ/ρ_c − 1.",
        spellings=("delta_rho", "drho", "delta_rho/rho_c"),
        at_least=(-0.5, "the range of the critical model"),
        at_most=(0.5, "the range of the critical model"),
        optional=True,
    )
