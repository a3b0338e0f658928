"""The states that a system can reach, and the transitions among them."""
