"""A problem frozen for analysis, with its period and observations reduced to plain limit states."""
