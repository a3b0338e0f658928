"""The search for a best setting or a break-even point."""
