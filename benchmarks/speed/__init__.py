"""Speed, memory and latency, beside the peers."""
