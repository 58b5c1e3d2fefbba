"""A copy of the output topics in Redis, indexed for paging and search. Kafka stays the record."""
