"""The leading eigenpair of a non-negative matrix or operator."""
