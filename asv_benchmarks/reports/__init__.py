"""Measurements that compare runs, which asv cannot do. Each module prints one table."""
