"""Layer 1: models, as immutable records of equations and named parameters."""
