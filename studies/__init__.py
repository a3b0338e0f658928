"""Sweeps, sensitivity, optimisation, comparison, and laws fitted to data."""
