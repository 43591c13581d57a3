"""From raw liquid-helium records to fitted parameters with full uncertainty budgets."""
