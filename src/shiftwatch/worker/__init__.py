"""The Kafka side: the consume loop, partitions, restore, transactions, topics and HTTP."""
