"""A problem once it is declared: its expressions, and the arrays that methods see."""
