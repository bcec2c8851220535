"""The embedded store, the InfluxDB forwarder, and recorded logs."""
