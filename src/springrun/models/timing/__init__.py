"""When the young fish leave, and the season's total from the part that has passed."""
