"""Birkhoff pseudospectral optimal control."""
