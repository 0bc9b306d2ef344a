"""Layer 2: the SDE and Gillespie engines, which advance many paths side by side."""
