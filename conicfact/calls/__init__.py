"""The front doors, one file for each function. Import the names from `conicfact`."""
