"""Put trips, vehicles and zones on the roads."""
