"""Small simulated products in each vendor's format, for the demo and the tests."""
