"""What every other folder uses: errors, checks, limits, logging, safe writing, kernel helpers."""
