"""Controls with a list of values: from the optimum with those controls free, to a schedule that has only the values."""
