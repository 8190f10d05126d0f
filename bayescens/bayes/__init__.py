"""Bayesian inference: the model, three ways to compute its posterior, and the result."""
