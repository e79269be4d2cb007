"""How a study's runs are made and kept: workers, folders and digests."""
