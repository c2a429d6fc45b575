"""What was done, where not to trust the result, and what to do about that."""
