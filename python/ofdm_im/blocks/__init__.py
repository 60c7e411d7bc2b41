"""GNU Radio glue."""
