"""From what a user states to the arrays and formulas that a method sees."""
