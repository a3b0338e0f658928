"""Engines against each other, and printed claims against the engines."""
