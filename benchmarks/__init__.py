"""Measurements of speed and of results, too long or too changeable for the tests."""
