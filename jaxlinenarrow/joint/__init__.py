"""Fit many spectra with one set of bands.

The spectra are put on common channels (`stack`). A sample of them gives the bands, with their
shapes and priors, the noise and the baseline's terms (`learning`, which returns a `SetModel`). Each
spectrum is then fitted with those in compiled JAX (`fitting`), and reported (`estimates`, `curves`,
`flags`).
"""
