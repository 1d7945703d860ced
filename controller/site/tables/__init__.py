"""Tables from CSV, Excel and GeoJSON, and the node table among them."""
