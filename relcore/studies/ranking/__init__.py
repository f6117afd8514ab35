"""Which variables matter, and which can be fixed?"""
