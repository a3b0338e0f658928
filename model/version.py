"""The release, kept here so that any room can print it."""

__version__ = "0.1.0"
