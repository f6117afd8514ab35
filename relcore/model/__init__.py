"""What the user states: distributions, dependence, formulas, limit states and the Problem."""
