"""From rows to numbers: summaries, comparisons and rates."""
