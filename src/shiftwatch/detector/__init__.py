"""The statistics: scores, ranks, bets and a bank of per-key states. No Kafka and no I/O."""
