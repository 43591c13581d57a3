"""The viscometer and the conductivity cell, as a fit sees them."""

import math

from ..arrays import Array
from ..settings import Settings
from .declarations import CONDUCTIVITY_UNIT, viscosity_cutoff, z_eta_of
from .fluids import Fluid
from .gravity import Profile
from .model import Instrument, Response, Transport
from .transport import Layers, Plates
from .viscometer import oscillator_frequency

STEP = 1e-4  # in ln q_D


def model_frequency(settings: Settings) -> float:
    """The frequency at which the viscosity is modelled: 0 without the frequency effect."""
    return oscillator_frequency(settings) if settings["frequency_effect"] else 0.0


def _oscillator(settings: Settings) -> Instrument:
    frequency = model_frequency(settings)

    def instrument(profile: Profile, sides: Array | None) -> Response:
        plates = Plates(profile, sides)
        return Response(
            lambda q_D, z_eta, eta: eta * plates.ratio(q_D, eta, z_eta, frequency),
            lambda q_D, z_eta, eta: eta * plates.slope(q_D, eta, z_eta, frequency),
        )

    return instrument


def _flat_cell(settings: Settings) -> Instrument:
    cutoff, z_eta = viscosity_cutoff(settings), z_eta_of(settings)

    def instrument(profile: Profile, sides: Array | None) -> Response:
        layers = Layers(profile, profile.fluid.viscosity(profile.temperature), cutoff, z_eta)

        def reading(q_D: float, ratio: float, background: Array) -> Array:
            return layers.conductivity(q_D, background, ratio)

        def slope(q_D: float, ratio: float, background: Array) -> Array:
            above, below = (reading(q_D * math.exp(u), ratio, background) for u in (STEP, -STEP))
            return (above - below) / (2 * STEP)

        return Response(reading, slope)

    return instrument


OSCILLATOR = Transport(
    name="viscosity",
    unit="uP",
    symbol="η̃",
    background_symbol="η̄",
    strength="z_eta",
    strength_symbol="z_η",
    strength_of=z_eta_of,
    table=Fluid.viscosity,
    instrument=_oscillator,
    typical_cutoff=0.1,
    jumps=True,
)
FLAT_CELL = Transport(
    name="conductivity",
    unit=CONDUCTIVITY_UNIT,
    symbol="λ",
    background_symbol="λ̄",
    strength="amplitude_ratio",
    strength_symbol="R",
    strength_of=lambda settings: float(settings["amplitude_ratio"]),
    table=Fluid.conductivity,
    instrument=_flat_cell,
    typical_cutoff=1.0,
    jumps=False,
)
