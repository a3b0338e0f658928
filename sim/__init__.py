"""The simulation engines, their estimators and parallel runs."""
