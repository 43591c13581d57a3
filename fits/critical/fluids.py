"""The constants of a fluid near its liquid–vapour critical point, in cgs units."""

import math
from dataclasses import dataclass

from ..arrays import Array

GAS_CONSTANT = 8.314462618e7  # erg/mol/K
MICROPOISE = 1e-6  # g/cm/s
Z_ETA = 8 / (15 * math.pi**2)


@dataclass(frozen=True)
class Fluid:
    """The inputs of the cubic model and of mode coupling (Agosta et al. 1987, Table I)."""

    T_c: float  # K
    P_c: float  # dyn/cm²
    rho_c: float  # g/cm³
    molar_mass: float  # g/mol
    cubic_a: float
    cubic_k: float
    xi0: float  # cm
    pressure_slope: float  # (T_c/P_c) ∂P/∂T
    c_v: float  # in units of R, per mole
    background_conductivity: float  # erg/s/cm/K, extrapolated to T = 0
    background_viscosity: float  # µP, extrapolated to T = 0
    background_conductivity_slope: float = 0.0  # per K
    background_viscosity_slope: float = 0.0  # per K
    beta: float = 0.355
    gamma: float = 1.190
    nu: float = 0.633

    def viscosity(self, temperature: Array) -> Array:
        """The background viscosity on the critical isochore, in µP."""
        return self.background_viscosity + self.background_viscosity_slope * temperature

    def conductivity(self, temperature: Array) -> Array:
        """The background conductivity on the critical isochore, in erg/s/cm/K."""
        return self.background_conductivity + self.background_conductivity_slope * temperature


# The paper does not print `pressure_slope` or `c_v`: docs/models/critical.md gives their sources.
HE3 = Fluid(
    T_c=3.309,
    P_c=1.146e6,
    rho_c=0.04145,
    molar_mass=3.016,
    cubic_a=4.05,
    cubic_k=0.818,
    xi0=2.6e-8,
    pressure_slope=3.37,
    c_v=1.8,
    background_conductivity=940.0,
    background_conductivity_slope=163.0,
    background_viscosity=16.7,
)
HE4 = Fluid(
    T_c=5.1895,
    P_c=2.274e6,
    rho_c=0.0696,
    molar_mass=4.0026,
    cubic_a=5.66,
    cubic_k=0.904,
    xi0=2.0e-8,
    pressure_slope=3.98,
    c_v=1.8,
    background_conductivity=1020.0,
    background_conductivity_slope=136.0,
    background_viscosity=19.1,
    background_viscosity_slope=0.83,
)
CO2 = Fluid(
    T_c=304.13,  # Table I's 394.13 is a misprint
    P_c=7.375e7,
    rho_c=0.4678,
    molar_mass=44.01,
    cubic_a=18.9,
    cubic_k=1.273,
    xi0=1.6e-8,
    pressure_slope=7.03,
    c_v=7.2,
    background_conductivity=5450.0,
    background_viscosity=341.0,
)
FLUIDS = {"he3": HE3, "he4": HE4, "co2": CO2}

# The paper's cutoffs in 1/cm (§6.2, §6.4 and §6.5).
PUBLISHED_CUTOFF = {
    "viscosity": {"he3": 3e6, "he4": 7e6, "co2": 1e7},
    "conductivity": {"he3": 6e7, "he4": 3e7},
}
