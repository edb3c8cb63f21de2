"""Lower ends: ways to prove that an m is too small. Internal."""
