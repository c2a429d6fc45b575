"""The model of a spectrum, from which every number of a fit comes. `density` states it."""
