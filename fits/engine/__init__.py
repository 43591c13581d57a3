"""The fitting engine that every kind shares."""

from .curves import Curve, fit_curve, fit_parametric
from .parameters import Parameter
from .profile import Interval, Profile
from .residuals import solve
from .solver import Solution
from .surfaces import fit_surface

__all__ = [
    "Curve",
    "Interval",
    "Parameter",
    "Profile",
    "Solution",
    "fit_curve",
    "fit_parametric",
    "fit_surface",
    "solve",
]
