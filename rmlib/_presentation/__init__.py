"""Layer 4: figure style, the scorecard, the notebook runner and the command line."""
