"""REST. Each module here is one group of routes."""
