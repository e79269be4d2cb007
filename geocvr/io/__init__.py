"""Read trips, zones and vehicle positions from files and tables, and write GeoJSON."""
