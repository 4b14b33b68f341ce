"""A compiled problem on a mesh, as a nonlinear program."""
