"""One file for each probability method, all behind one signature; `catalogue` lists them."""
