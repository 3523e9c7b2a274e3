"""What follows from all the equally short routes of an equilibrium, stored or not."""
