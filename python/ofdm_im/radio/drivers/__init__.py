"""GNU Radio's three ways to a radio, and what each driver needs."""
