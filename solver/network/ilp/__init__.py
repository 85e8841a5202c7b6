"""The design of a branched scheme as an integer linear program."""
