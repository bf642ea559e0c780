"""Benchmarks and the stress test. They use polydisc's public interface only."""
