"""What the uplink and the downlink share: the problem, its combiner weights, and whitening."""
