"""What the held-out rows show of a report's model, and the verdict that follows."""
