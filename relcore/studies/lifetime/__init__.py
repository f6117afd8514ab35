"""How does Pf build up over the years, and what have the observations changed?"""
