"""The manual as a site, with search and a reference. Sphinx builds it."""
