"""Losses, penalties, problem constants and certified optima."""
