"""The SimPy engine. It has the rules of the model format a second time, and never imports `dynamics`."""
