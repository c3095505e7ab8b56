"""What a stage produces, and its folder on disk."""
