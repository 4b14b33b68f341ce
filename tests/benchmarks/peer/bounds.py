"""Shorthand for YAPSS bounds."""


def fix(bound, value):
    bound.lower = bound.upper = value


def limit(bound, lower, upper):
    bound.lower, bound.upper = lower, upper
