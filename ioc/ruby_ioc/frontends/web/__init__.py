"""The live page, and the JSON route for scripts. Nothing here can change the station."""
