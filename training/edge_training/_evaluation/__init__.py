"""Turns decisions on unseen data into figures and a report."""
