"""This copy among GNU Radio's tools: checking it, registering it, and starting Companion."""
