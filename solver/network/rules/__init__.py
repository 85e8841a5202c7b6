"""What may be built, and at what cost: the one home of each design rule and price. Every method reads it."""
