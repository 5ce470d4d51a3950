"""A study's figures. Each shows the best few combinations, so that it stays readable with thousands."""
