"""The ILP under the practical rules. It is set out in docs/developers/solvers.md."""
