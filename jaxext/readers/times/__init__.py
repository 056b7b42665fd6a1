"""From cells to dates or replicate numbers, and from times of day to days."""
