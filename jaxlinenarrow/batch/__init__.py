"""Many spectra: fit them on one machine or a cluster, keep what is done, and map the bands."""
