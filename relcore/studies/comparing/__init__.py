"""Do the methods agree, and how far does each one scatter?"""
