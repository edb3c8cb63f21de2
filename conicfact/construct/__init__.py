"""Upper ends: ways to build a factorization with no solver. Internal."""
