"""Methods that hand a Pyomo or CVXPY model to a solver."""
