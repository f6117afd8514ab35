"""Problem files, tables of variables and of measurements, and result export."""
