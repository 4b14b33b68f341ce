"""The order of work: which starts, meshes and stand-ins are tried, and what is made of the outcome."""
