"""A fit's result as a record with its scores, from which a `Reporter` works."""
