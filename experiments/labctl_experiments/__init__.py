"""The machines, and the bundled protocols that run on them."""
