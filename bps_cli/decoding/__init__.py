"""From bytes to text, YAML nodes and columns of numbers. Nothing here knows what they mean."""
