"""The results of designs and of searches for tolls."""
