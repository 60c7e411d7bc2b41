"""Stored formats, sample files, spreadsheets, and the pipes and sockets that stand in for files."""
