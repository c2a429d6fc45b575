"""Find the most probable model, and the models whose evidence is close to it."""
