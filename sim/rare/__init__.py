"""Rare outages, by importance sampling and splitting over regeneration cycles."""
