"""Files and byte streams over packets."""
