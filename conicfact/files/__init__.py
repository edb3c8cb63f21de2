"""Reading matrices, saving results, exporting tables. Internal."""
