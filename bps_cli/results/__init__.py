"""Solutions, their reports and their files."""
