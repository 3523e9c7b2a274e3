"""Route choice: by the shortest routes, or by logit without listing any."""
