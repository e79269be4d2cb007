"""Many runs: sweeps, fleet sizing and the paper's experiments."""
