"""The meaning of a problem file: from its keys and formulas to a checked `Problem`."""
