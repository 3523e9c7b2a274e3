"""Map layers: reading and writing them, and the shapes of roads."""
