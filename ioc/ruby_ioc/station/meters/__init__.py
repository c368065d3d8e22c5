"""The instruments that are only read: power meter, thermometer, manganin and quartz gauges."""
