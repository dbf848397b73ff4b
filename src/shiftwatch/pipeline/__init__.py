"""The one path from decoded events to alarms, shared by the worker and by file scans."""
