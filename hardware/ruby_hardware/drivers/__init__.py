"""One module for each instrument or family. `ruby_hardware.registry` builds them by name."""
