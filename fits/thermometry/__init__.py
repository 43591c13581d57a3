"""Vapour-pressure scales and thermometer calibrations."""
