"""The sums of plain lines that a search tries, their evidence, and the peaks that they make."""
