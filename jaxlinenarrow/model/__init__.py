"""The model of a spectrum, its prior, and its evidence by Laplace's method."""
