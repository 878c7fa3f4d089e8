"""Plots and the HTML page, drawn from datasets alone."""
