"""The table, the curves and the datasets of a result, from the posteriors of all pieces."""
