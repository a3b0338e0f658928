"""The rules of the model format over arrays: one step, and the states that it reaches."""
