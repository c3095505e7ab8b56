"""What the models' shortcuts share."""
