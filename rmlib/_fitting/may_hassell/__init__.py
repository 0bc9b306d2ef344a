"""Fitting the May-Hassell host-parasitoid model to two series."""
