"""Penalties and bans at junctions, and the larger graph on which they are ordinary links."""
