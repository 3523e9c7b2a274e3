"""Methods for variational inequalities, each written once for any map and set."""
