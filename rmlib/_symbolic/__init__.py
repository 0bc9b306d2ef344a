"""Trace a Python function, differentiate it, and write it as source. It knows no ecology."""
