"""How a rare group grows among residents: its growth rate and its reproduction number."""
