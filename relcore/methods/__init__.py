"""The estimators, one to a file, and the parts that they share (in `parts`)."""
