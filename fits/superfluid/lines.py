"""The lambda line, the spinodal and the line of zero expansion (Maris and Edwards 2002, §5).

These functions take flat arrays, and give NaN where a line does not reach. Those of `states`
check their ranges, and explain such a gap.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Mask
from . import guesses
from .dispersion import LOWEST_DENSITY
from .liquid import Liquid, Point
from .newton import find
from .properties import State, cold_state, warm_state


def _all_normal(point: Point) -> Array:
    return np.log(point.normal_fraction)


def _no_stiffness(point: Point) -> Array:
    # The factor dT/dτ removes the pole that (∂P/∂ρ)_T has where T(τ) folds back.
    return point.isothermal_slope * point.gradient("temperature")[1]


def _no_expansion(point: Point) -> Array:
    return point.warming_slope / point.entropy


def _on_branch(point: Point) -> Mask:
    return point.on_branch


def _stable(point: Point) -> Mask:
    return point.stable


def _stable_at_fixed_entropy(point: Point) -> Mask:
    return point.adiabatic_slope > 0


def _lambda_state(liquid: Liquid, density: Array, tau: Array) -> State:
    state = warm_state(liquid, density, tau)
    exact = replace(state, normal_fraction=np.ones_like(tau), second_sound=np.zeros_like(tau))
    return exact.where(state.exists)


@np.errstate(all="ignore")
def lambda_at(liquid: Liquid, name: str, values: Array) -> State:
    """Where ρ_n = ρ at a given density, pressure or entropy."""
    if name == "pressure":
        density = guesses.density_at(liquid, values - 0.5 * np.clip(-values / 7, 0, 1))
    elif name == "entropy":
        density = np.interp(values, (1.1, 1.56, 1.96), (0.18, 0.146, 0.118))
    else:
        density = values
    start = guesses.on_lambda_line(density)
    return _lambda_state(liquid, *find(liquid, start, {name: values}, [_all_normal], _on_branch))


@np.errstate(all="ignore")
def spinodal_at(liquid: Liquid, name: str, values: Array) -> State:
    """Where (∂P/∂ρ)_T = 0 at a given temperature or entropy."""
    temperature = values
    if name == "entropy":
        temperature = np.minimum(7 * values**0.65, 7.7 / np.log(50 / np.minimum(values, 2.0)))
    start = guesses.on_spinodal(temperature)
    found = find(liquid, start, {name: values}, [_no_stiffness], _on_branch)
    state = warm_state(liquid, *found, on_spinodal=True)
    if values.all():
        return state
    cold = cold_state(liquid, np.full_like(values, liquid.cold.spinodal_density))
    silent = replace(cold, first_sound=0 * values, isothermal_sound=0 * values)
    return state.where(values > 0, silent)


def corner(liquid: Liquid) -> State:
    """The one state where the lambda line meets the spinodal."""
    start = guesses.on_lambda_line(np.array([0.116]))
    found = find(liquid, start, {}, [_all_normal, _no_stiffness], _on_branch)
    return warm_state(liquid, *found, on_spinodal=True)


@np.errstate(all="ignore")
def at_density(liquid: Liquid, density: Array, temperature: Array) -> State:
    """The state at (ρ, T), for T above 0."""
    tau = liquid.tau(np.where(density > LOWEST_DENSITY, density, np.nan), temperature)
    return warm_state(liquid, density, tau)


def find_at_pressure(liquid: Liquid, pressure: Array, temperature: Array) -> tuple[Array, Array]:
    """The density and τ at (P, T), which may lie past the lambda line."""
    start = guesses.density_at(liquid, pressure), temperature
    return find(liquid, start, {"pressure": pressure, "temperature": temperature}, [], _stable)


def at_pressure(liquid: Liquid, pressure: Array, temperature: Array) -> State:
    """The state at (P, T), for T above 0."""
    return warm_state(liquid, *find_at_pressure(liquid, pressure, temperature))


@np.errstate(all="ignore")
def at_entropy(liquid: Liquid, name: str, values: Array, entropy: Array) -> State:
    """The state at a given entropy, and a given pressure or density."""
    density = guesses.density_at(liquid, values) if name == "pressure" else values
    start = density, guesses.tau_at_entropy(liquid, entropy, density)
    given = {name: values, "entropy": entropy}
    return warm_state(liquid, *find(liquid, start, given, [], _stable_at_fixed_entropy))


@np.errstate(all="ignore")
def zero_expansion_at(liquid: Liquid, pressure: Array) -> State:
    """Where α = 0 at a given pressure: the density minimum of He II."""
    density = guesses.density_at(liquid, pressure)
    # α is flat among the phonons, where Newton's method finds no direction, so scan for its sign.
    taus = liquid.energy_scale * np.linspace(0.5, 2.5, 11)
    scan = Point(liquid, np.repeat(density, taus.size), np.tile(taus, density.size))
    shrinks = (scan.warming_slope < 0).reshape(-1, taus.size)
    tau = taus[np.where(shrinks.any(axis=1), shrinks.argmax(axis=1), -1)]
    found = find(liquid, (density, tau), {"pressure": pressure}, [_no_expansion], _stable)
    state = warm_state(liquid, *found)
    return replace(state, expansion_coefficient=0 * state.density)


def zero_expansion_end(liquid: Liquid) -> State:
    """The one state where the α = 0 line of the Landau theory meets the lambda line."""
    start = guesses.on_lambda_line(np.array([0.136]))
    return _lambda_state(liquid, *find(liquid, start, {}, [_all_normal, _no_expansion], _stable))
