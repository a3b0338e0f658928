"""Formulas for a user's own model, in its parameters."""
