"""The laser guard, and what it knows."""
