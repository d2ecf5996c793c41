"""Simulation: the independent witness. It shares the equations with the solvers, and nothing else."""
