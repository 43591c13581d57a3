"""The roton liquid: superfluid ⁴He down to the spinodal (Maris and Edwards 2002)."""
