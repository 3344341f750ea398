"""Who runs a method's phases, and when."""
