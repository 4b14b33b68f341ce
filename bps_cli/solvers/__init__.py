"""Nonlinear-program solvers behind one interface, and the test that judges them."""
