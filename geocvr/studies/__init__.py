"""Many runs: comparisons, sweeps, fleet sizing and tuning."""
