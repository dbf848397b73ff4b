"""Distribution-free change detection for keyed streams."""
