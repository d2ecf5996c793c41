"""Plots, the explorer and the report."""
