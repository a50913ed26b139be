"""The numerical core, which works on arrays and trusts its callers to have checked them."""
