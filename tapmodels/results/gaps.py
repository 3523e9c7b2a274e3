"""The gaps that a solve aims for by default. The command line's help shows them."""

DEFAULT_GAP = 1e-8
DESIGN_GAP = 1e-10  # of a design's equilibria, whose small differences are what it compares
