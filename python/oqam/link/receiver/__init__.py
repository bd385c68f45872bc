"""The packet receiver. Its stages are C++ classes, which the modules here build and steer."""
