"""An optimal-control problem as immutable data."""
