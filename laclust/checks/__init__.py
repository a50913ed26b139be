"""Users' input, checked once for the estimators and the command. All below it trusts that."""
