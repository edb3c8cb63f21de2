"""The pictures behind `conicfact.plot`. Internal."""
