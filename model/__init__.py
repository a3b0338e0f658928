"""The description of a system. It is immutable and holds no random state."""
