"""Many runs of one case: over values of its keys, over build directions, or along a trade-off."""
