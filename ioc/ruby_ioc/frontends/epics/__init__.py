"""The Channel Access front end, on caproto."""
