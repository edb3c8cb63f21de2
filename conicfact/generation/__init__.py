"""Column generation: one pool and one loop, for every question that needs them. Internal."""
