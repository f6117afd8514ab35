"""How is a margin, or any other quantity, distributed?"""
