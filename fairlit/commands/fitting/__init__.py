"""Fit a report's models: check the settings, screen for proxies, and fit at each tolerance."""
