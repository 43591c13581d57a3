"""Constants of ⁴He, and the factors between the theory's units (K, Å) and the user's."""

from ..constants import ATOM_MASS, BOLTZMANN

HBAR2_OVER_M = 12.11930  # K Å²

# Each is one of the theory's units, expressed in the user's.
DENSITY_UNIT = ATOM_MASS * 1e24  # one atom per Å³, in g/cm³
PRESSURE_UNIT = BOLTZMANN * 1e18  # one K/Å³, in bar
ENTROPY_UNIT = BOLTZMANN / ATOM_MASS * 1e-7  # one k_B per atom, in J/g/K

ERG_PER_CM3 = 1e-6  # in bar
SPEED_SQUARED = 100.0  # one bar cm³/g, in m²/s²

HIGHEST_DENSITY = 0.19  # g/cm³; the liquid freezes at 0.173 to 0.180
LOWEST_TEMPERATURE = 1e-3  # K; the quadrature resolves the thermal phonons down to here

UNITS = {
    "temperature": "K",
    "density": "g/cm^3",
    "pressure": "bar",
    "entropy": "J/g/K",
    "specific_heat": "J/g/K",
    "normal_fraction": "",
    "expansion_coefficient": "1/K",
    "first_sound": "m/s",
    "isothermal_sound": "m/s",
    "second_sound": "m/s",
}
