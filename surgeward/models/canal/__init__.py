"""Open canals: the Saint-Venant solver, and the closed forms that check it."""
