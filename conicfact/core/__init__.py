"""Input checks, limits, clocks and exact arithmetic. Internal."""
