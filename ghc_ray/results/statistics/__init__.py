"""Statistics of a study's rows: summaries, comparisons and rates."""
