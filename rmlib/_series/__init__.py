"""Measures of any series, simulated or observed: peaks, spectra, phase and the bootstrap."""
