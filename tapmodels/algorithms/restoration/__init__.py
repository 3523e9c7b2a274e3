"""Inexact restoration, for designs on networks and for any program with an equilibrium."""
