"""Simulation: the independent witness. It shares only the equations with the solvers."""
