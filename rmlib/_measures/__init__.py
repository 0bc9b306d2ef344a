"""Layer 3: what is measured on simulated and observed series."""
