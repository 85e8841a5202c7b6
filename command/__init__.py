"""The `standpost` command: jobs as subcommands, and files to and from tables."""
