"""Matching beyond first come, first served: in batches, looking ahead, and of bookings."""
