"""The user's own models: Python functions, and programs that read and write files."""
