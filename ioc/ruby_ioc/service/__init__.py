"""From a configuration to a running IOC: instruments, station and front ends."""
