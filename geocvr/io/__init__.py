"""Users' files and tables, as they were saved, become clean columns."""
