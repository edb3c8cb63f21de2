"""The plan: which method runs next, on which block, to narrow the bracket. Internal."""
