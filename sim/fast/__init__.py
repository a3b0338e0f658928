"""The compiled engine: the rules of `dynamics/`, driven by drawn times."""
