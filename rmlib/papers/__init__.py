"""Settings and formulas that the notebooks of one paper share: one module per paper."""
