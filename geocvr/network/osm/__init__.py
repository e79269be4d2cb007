"""Roads from OpenStreetMap: downloads, their cache, extracts and the meaning of tags."""
