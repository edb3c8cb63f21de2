"""Ways to find a factorization or a certificate. Internal."""
