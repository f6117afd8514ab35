"""Every study, on random problems that mix the features, against plain simulation."""
