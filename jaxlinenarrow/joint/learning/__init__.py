"""Learn what a set of spectra shares from a sample of it. `search.learn` is the way in."""
