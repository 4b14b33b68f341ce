"""Each form of the problem file that the solver does not know, rewritten into those that it does."""
