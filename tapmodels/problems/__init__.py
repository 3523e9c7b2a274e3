"""Problem declarations, and their dispatch to methods."""
