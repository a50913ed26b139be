"""Checks of users' input, for the estimators and the command. The fitting code relies on them."""
