"""What `ruby-ioc fit` does: from paths (`inputs`) to `frames`, to rows (`measure`), in a `run`."""
