"""The instrument itself: scan loop, laser guard and settings. It knows no front end."""
