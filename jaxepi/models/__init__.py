"""The published models and declared ones, and how each is set up from data."""
