"""Models and parameter noise, as immutable records of equations and named parameters."""
