"""Mathematical statements as Pyomo or CVXPY models, one to a file."""
