"""A problem compiled to vectorised functions, and what their structure reveals."""
