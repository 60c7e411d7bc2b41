"""What an amplifier does to a link, and what each stage of a drive gains."""
