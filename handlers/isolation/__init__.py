"""What happens when a frame fails: it is narrowed to whose data causes it, or else its shard halts."""
