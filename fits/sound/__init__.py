"""Sound velocity, density and the Grüneisen constant of ⁴He (Abraham et al. 1970)."""
