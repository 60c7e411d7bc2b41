"""The `ofdm-im` command, one file a subcommand."""
