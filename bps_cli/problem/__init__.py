"""Problem files: from bytes to a checked, immutable description."""
