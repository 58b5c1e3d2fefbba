"""A member's statement of one margin call, as a printable page and as CSV."""
