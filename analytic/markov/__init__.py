"""Solvers for Markov chains. All but `solver` know only matrices."""
