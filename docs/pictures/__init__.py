"""The manual's pictures, each made by labctl itself."""
