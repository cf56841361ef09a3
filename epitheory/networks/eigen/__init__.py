"""The leading eigenpair of a non-negative operator, for `perron` and `nonbacktracking`."""
