"""Exact answers for models in which one age at a time matters: Markov regenerative processes."""
