"""Physical constants that several topics use, in cgs units."""

BOLTZMANN = 1.380649e-16  # erg/K
ATOM_MASS = 6.64647e-24  # g, of ⁴He
