"""The inner loops of the restricted master problem."""
