"""The published models, declared models, and what turns a request into runnable cases."""
