"""Plots, diagrams, the HTML report and exports."""
