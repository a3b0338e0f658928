"""Claims about a model: reading them, judging them, and finding why they fail."""
