"""The tender package of a design: the bill of quantities, the drawings and the KMZ."""
