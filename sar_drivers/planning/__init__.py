"""From a product and a request to a frozen plan."""
