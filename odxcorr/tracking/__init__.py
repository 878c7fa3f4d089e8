"""Stations and other trackers, measurement models and their partial derivatives, visibility and simulation."""
