"""One page that criticises one fit."""
