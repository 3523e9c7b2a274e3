"""The logit equilibrium: Newton's method, and derivatives from the same linear system."""
