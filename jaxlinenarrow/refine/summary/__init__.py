"""The table, the curves and the datasets of a result, from the answers of all pieces."""
