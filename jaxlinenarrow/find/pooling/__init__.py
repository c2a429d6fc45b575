"""Pool the independent searches of a piece into one posterior."""
