"""Which variables matter, and what happens when they change."""
