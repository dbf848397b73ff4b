"""What `shiftwatch scan` prints and draws."""
