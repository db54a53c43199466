"""The places where a filter can run."""
