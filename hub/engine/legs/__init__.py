"""A leg's life: sending it, its maker's reports, its end, and breaks."""
