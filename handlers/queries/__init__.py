"""Questions put to the machines: explanations, what-if and live margin. None changes their state."""
