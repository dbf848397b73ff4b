"""Reading events from CSV, TSV and JSON Lines files as people really save them."""
