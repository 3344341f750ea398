"""Make one run, here or in another process."""
