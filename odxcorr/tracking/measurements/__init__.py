"""One file for each family of measurement; `catalogue` lists them."""
