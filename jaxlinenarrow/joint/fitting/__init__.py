"""Fit spectra with given bands, and say how probable each band is in each."""
