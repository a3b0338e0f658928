"""Exact solvers, closed forms and derived formulas."""
