"""Which distribution do these measurements follow?"""
