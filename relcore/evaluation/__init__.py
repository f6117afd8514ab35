"""The one place through which every model evaluation passes, with its workers and its run store."""
