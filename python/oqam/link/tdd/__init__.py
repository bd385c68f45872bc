"""The TDD downlink: its cycle, its access points and their fronthaul."""
