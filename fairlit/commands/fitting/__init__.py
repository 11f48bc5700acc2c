"""What a report fits: its settings, its proxies, and the path of models."""
