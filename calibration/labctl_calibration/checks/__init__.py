"""The checks that `labctl check` runs."""
