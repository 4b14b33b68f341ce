"""Propagate a problem as it is written, under given controls: once, or many times together."""
