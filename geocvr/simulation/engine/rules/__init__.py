"""What acts on the engine from outside its loop: matching in steps, bookings and charging."""
