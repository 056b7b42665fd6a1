"""From noise to days, and to the chances of rare ones. Nothing here knows of events."""
