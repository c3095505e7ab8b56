"""The ways to forecast one trap's season."""
