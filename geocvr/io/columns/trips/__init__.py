"""The columns of a table of trips: their names, times, measures and bookings."""
