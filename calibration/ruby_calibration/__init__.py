"""The science of ruby-ioc: spectrum files, fits and pressure gauges. No devices, no servers."""
