"""Building blocks that several estimators use."""
