"""How it is optimised: random search on the exact model, and gradients on a relaxed one."""
