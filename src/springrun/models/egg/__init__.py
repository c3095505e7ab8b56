"""Egg-to-fry survival from the temperature and flow at each redd."""
