"""The built-in methods, one a file. Each is written as a user would write their own."""
