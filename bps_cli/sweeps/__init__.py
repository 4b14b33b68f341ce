"""One problem solved for many values of its constants."""
