"""From adults passing upstream to spawners."""
