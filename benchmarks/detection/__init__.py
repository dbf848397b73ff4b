"""False alarms and detection delay, for Shiftwatch and its peers on the same streams."""
