"""The daily epidemic: `stages`, `mixing`, `hospitals`, `transitions`, then `equations`."""
