"""Viscosity and conductivity near the liquid–vapour critical point (Agosta et al. 1987)."""
